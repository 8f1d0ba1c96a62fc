"""`python -m shipems` is the `shipems` command."""

import sys

from shipems.cli import main

sys.exit(main())
