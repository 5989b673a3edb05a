"""The PyGSP plugin."""
