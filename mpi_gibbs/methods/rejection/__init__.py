"""Naive acceptance-rejection."""
