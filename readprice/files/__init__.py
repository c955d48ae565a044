"""Scenario files and books in, results out. Internal: import from readprice."""
