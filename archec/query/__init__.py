"""Answers from the store and its index. Nothing here writes to either."""
