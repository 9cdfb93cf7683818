"""Writing samples in other programs' formats."""
