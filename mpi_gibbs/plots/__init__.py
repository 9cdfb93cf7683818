"""Pictures of samples and of their summary functions."""
