"""The command line. Internal: import from readprice."""
