"""Users' kernels and our own, and what sampling them shows."""
