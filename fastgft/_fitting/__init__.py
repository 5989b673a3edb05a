"""How a factorisation is found."""
