"""The insertion probability and log Z."""
