import pytest

from lfric_swe._catalogue import load


@pytest.fixture
def load_text(tmp_path):
    """Save text or bytes as a settings file, and load it."""

    def save_and_load(content, name="run.nml", overrides=None):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, overrides)

    return save_and_load
