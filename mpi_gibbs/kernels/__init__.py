"""Compiled inner loops. No MPI, no I/O, and no allocation: callers pass every buffer."""
