"""The back end for a GPU, and for its stand-in. docs/gpu.md says how it works."""
