"""Compiled path kernels, whose inner loops run across paths in vector registers."""
