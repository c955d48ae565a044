"""Prices to compare with. Internal: import from readprice."""
