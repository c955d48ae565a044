"""The READ paper's experiments."""
