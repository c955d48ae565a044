"""Many prices at once: books, totals, net Greeks, shocks and solving."""
