"""Importance-sampling rejection for hard spheres (Moka, Juneja and Mandjes)."""
