"""Comparisons, plots and reports. Internal: import from readprice."""
