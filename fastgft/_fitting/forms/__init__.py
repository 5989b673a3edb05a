"""Fitting the Cholesky-like and Schur-like forms of the paper's remarks."""
