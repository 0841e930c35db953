"""`python -m gsim_jax` is the `gsim-jax` command."""

import sys

from gsim_jax._cli.main import main

sys.exit(main())
