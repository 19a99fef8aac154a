"""Kernels of finite-volume transport, which schemes share."""
