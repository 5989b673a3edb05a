"""Polynomials of a sparse matrix: their series, and the recurrences that run them."""
