import warnings

import pytest

from lfric_swe import ModelWarning


@pytest.fixture(autouse=True)
def without_notes():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        yield
