"""`python -m lfric_swe` is the lfric-swe command."""

import sys

from lfric_swe._driver.command import main

sys.exit(main())
