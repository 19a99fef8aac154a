"""The shipped example namelists."""
