"""The lowest eigenpairs of a sparse Hermitian matrix. Start at `solver.py`."""
