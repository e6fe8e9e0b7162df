"""Us and the peers, side by side in one run. See `__main__`."""
