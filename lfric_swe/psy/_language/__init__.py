"""The language in which kernels are written: metadata, annotations, helpers and built-ins."""
