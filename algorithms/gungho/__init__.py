"""What LFRic's shallow-water app computes; start at `semi_implicit`."""
