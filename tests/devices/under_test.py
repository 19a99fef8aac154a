"""The device that these tests use: the stand-in, unless `make test-gpu` asks for a real GPU."""

import os

import pytest

DEVICE = os.environ.get("LFRIC_SWE_TEST_DEVICE", "emulated")
only_the_stand_in = pytest.mark.skipif(DEVICE != "emulated", reason="it tests the stand-in itself")


def backend_of(domain):
    from lfric_swe.psy._invoke import layer_of

    return layer_of(domain).backend


def copies(domain):
    """How many fields have gone to the device, and how many have come back."""
    memory = backend_of(domain).memory
    return memory.uploads, memory.downloads
