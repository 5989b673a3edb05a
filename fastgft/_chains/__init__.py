"""What a factorisation is and how it is applied. Knows nothing of graphs or of fitting."""
