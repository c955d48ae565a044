"""Nested expectations and their estimators; no finance. Internal: import from readprice."""
