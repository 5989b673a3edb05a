"""Choosing and designing the way in which a bank runs. Start at `real_spectrum.py`."""
