"""Dominated coupling from the past, in tiles."""
