"""Fitting T chains to general matrices."""
