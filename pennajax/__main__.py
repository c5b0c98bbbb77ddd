"""`python -m pennajax`."""

import sys

from pennajax.cli.main import main

sys.exit(main())
