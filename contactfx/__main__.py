"""`python -m contactfx`, the same as the `contactfx` command."""

import sys

from contactfx.cli.main import main

sys.exit(main())
