"""A Markov chain of births, deaths and steps, in cells that ranks can share. Its samples are approximate."""
