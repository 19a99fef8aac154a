"""The terms that the thermal equations add."""
