"""Taking a snapshot of a tree."""
