"""Summary functions, the test of a law, and what checks, plots and exports share."""
