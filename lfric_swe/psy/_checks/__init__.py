"""Checks that a call fits its kernel, and that a kernel does only what it declares."""
