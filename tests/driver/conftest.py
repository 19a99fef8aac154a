import shutil

import driving
import pytest


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The directory of the tiny run, made in one job on 2 ranks, with its log beside it."""
    directory = tmp_path_factory.mktemp("unbroken") / "run"
    done = driving.run(directory, ranks=2)
    directory.with_name("log").write_text(done.stdout)
    return directory


@pytest.fixture
def finished(unbroken, tmp_path):
    """A copy of that directory to change."""
    return shutil.copytree(unbroken, tmp_path / "run")
