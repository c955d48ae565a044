"""A contract in a market, laid out by date: all that a method sees."""
