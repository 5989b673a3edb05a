"""Krylov methods: Lanczos iterations, Gauss quadrature and conjugate gradients."""
