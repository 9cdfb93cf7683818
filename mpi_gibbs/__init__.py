"""Exact samples of Gibbs point processes."""
