"""The default method: fit, pilot, plan, the two legs and the Greeks."""
