"""Fitting a G chain that is near the truth at every scale, one level of frequencies at a time."""
