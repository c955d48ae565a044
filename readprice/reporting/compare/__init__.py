"""One contract by every method."""
