"""Tests, each against an independent truth: brute force, dense SciPy or PyGSP."""
