"""Checking and converting what users pass in: options, matrices, signals and labels."""
