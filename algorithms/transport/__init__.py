"""Ways to transport cell means by a wind."""
