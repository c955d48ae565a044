"""The Greeks: the spots' from the first step's density, and the market's from every step's."""
