"""Fitting a T chain that is near the truth at every scale, by descent on a ladder of heat kernels."""
