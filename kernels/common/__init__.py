"""Kernels that several schemes share."""
