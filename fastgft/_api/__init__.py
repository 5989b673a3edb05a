"""What users hold and call. Only this layer builds a FastGFT."""
