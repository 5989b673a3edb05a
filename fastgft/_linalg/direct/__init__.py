"""Sparse LU factors, and what they will cost."""
