"""What all methods share in Python: the process, the sampler's interface, slabs and attempts."""
