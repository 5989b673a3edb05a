"""What the modules of `fastgft.torch` are built on."""
