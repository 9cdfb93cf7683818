"""Verifying an archive against its model."""
