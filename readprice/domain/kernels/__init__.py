"""Compiled path kernels, laid out so that every inner loop runs across paths in vector registers."""
