"""Jobs on signals that need no basis: denoising, filling gaps and measuring spectra."""
