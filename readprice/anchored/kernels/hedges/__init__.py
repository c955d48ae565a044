"""Regression features and gains of mean zero, one family a file."""
