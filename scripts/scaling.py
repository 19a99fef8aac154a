#!/usr/bin/env python3
"""The same as `lfric-swe scaling`."""

import sys

from lfric_swe._driver.command import main

if __name__ == "__main__":
    sys.exit(main(["scaling", *sys.argv[1:]]))
