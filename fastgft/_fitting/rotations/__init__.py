"""Fitting G chains to symmetric matrices."""
