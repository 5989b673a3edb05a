"""The ``fastgft`` command."""
