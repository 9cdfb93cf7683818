"""Acceptance-rejection stitching (Huber)."""
