"""One folder for each method: its sampler, and the kernels that it alone uses."""
