"""Derivatives of whatever is invoked: tapes of the invokes, and their tangents and adjoints."""
