"""QuantLib's engines, run in a child process."""
