"""Files in and out. A run's own are written so that a kill at any moment leaves them readable."""
