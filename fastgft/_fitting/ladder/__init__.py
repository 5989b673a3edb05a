"""Fitting a T chain that is true at every scale, by descent on a ladder of heat kernels."""
