"""The parts of the plots that users do not call."""
