"""Payoffs and contracts, one a file, each stated as events on dates."""
