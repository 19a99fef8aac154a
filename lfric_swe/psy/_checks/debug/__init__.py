"""`--debug`: each kernel is run in Python on arrays that check it, before its compiled loop."""
