"""From a request to a sampler: `auto`, refusals, and the fits for a count or an intensity."""
