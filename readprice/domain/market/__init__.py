"""Markets, curves, dividends and correlation; also from QuantLib or a price history."""
