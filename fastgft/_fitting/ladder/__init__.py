"""Fitting a T chain for every scale, by descent on a ladder of heat kernels."""
