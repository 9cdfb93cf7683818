"""Partial rejection sampling of cells (Moka and Kroese)."""
