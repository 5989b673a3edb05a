"""Parts for optimising all the steps of a chain at once, whatever its kind."""
