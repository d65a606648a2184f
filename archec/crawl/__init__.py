"""Many URLs."""
