"""Starts the long mode."""

import sys

from tests.differential.long import main

sys.exit(main())
