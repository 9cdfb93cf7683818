"""Estimators, checks, plots and export."""
