"""What a transform holds, as objects, as plain arrays and as a file."""
