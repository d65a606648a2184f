"""Fetching the files that are due."""
