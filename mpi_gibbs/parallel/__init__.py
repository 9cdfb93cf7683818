"""Ranks and their messages. The only package that imports mpi4py; all of it works without MPI too."""
