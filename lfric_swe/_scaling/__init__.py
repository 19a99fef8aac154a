"""`lfric-swe scaling`: write the jobs of a scaling study, run them, and gather the results."""
