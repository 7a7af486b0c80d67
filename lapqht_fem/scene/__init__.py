"""Matter in space, over a band of frequencies. It knows nothing of any source."""
