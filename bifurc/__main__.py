"""`python -m bifurc`."""

import sys

from bifurc.cli import main

sys.exit(main())
