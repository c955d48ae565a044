"""Markets, payoffs and options, and the problems they pose. Internal: import from readprice."""
