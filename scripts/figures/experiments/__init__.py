"""The simulation studies of the papers behind the samplers, one module for each."""
