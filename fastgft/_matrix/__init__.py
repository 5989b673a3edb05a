"""The matrix that is filtered or fitted, and all that is known or measured of it."""
