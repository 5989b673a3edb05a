"""Linear algebra that knows nothing of graphs or chains."""
