"""The lattice gas by partial rejection, and the Ising and Potts models by stitching."""
