"""Read GRIB 1 and 2. Importing these modules needs the extra `grib`."""
