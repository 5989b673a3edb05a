"""Compiling, vector instructions, threads, memory, progress and errors."""
