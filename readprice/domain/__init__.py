"""What is priced. No Numba, no random numbers and no method."""
