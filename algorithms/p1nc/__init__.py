"""The explicit P1NC-P1 scheme on triangles (Radcliffe 2007)."""
