"""Checks on other people's files, which lie in ../shared and are not part of this project."""

from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder ../shared, beside the checkout."""
    folder = Path(__file__).resolve().parents[3] / "shared"
    assert folder.is_dir(), f"these checks need {folder}"
    return folder
