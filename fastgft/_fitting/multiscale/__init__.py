"""Fitting a G chain that is true at every scale, one level of frequencies after another."""
