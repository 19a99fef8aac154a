import pytest

from lfric_swe import _catalogue  # noqa: F401  (registers our own parts)
from lfric_swe._settings import parts


@pytest.fixture(autouse=True)
def only_our_parts_afterwards():
    ours = dict(parts.PARTS)
    yield
    parts.PARTS.clear()
    parts.PARTS.update(ours)
    parts._gather_keys()
