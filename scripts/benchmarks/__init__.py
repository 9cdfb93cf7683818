"""The benchmark: each section yields the rows of one table of docs/performance.md."""
