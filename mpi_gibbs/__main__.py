import sys

from mpi_gibbs.cli import main

sys.exit(main())
