"""The parts of scripts/scaling: problems, measurements, the projection, figures and the docs page."""
