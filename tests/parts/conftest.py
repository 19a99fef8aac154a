import pytest


@pytest.fixture(autouse=True)
def _in_every_test(only_our_parts_afterwards):
    pass
