"""The files of a run. Each is written so that a kill at any moment leaves it readable."""
