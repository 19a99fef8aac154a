"""Algorithms that several schemes share."""
