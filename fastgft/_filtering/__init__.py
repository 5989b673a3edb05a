"""Filtering through a factorisation, corrected by a polynomial of the true matrix."""
