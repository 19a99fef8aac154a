"""Tests that need Slurm. `with_slurm`, in this folder, runs them beside a private one."""

import os
import re
import sys
from pathlib import Path

import launch
import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "driver"))


class Slurm:
    """Submits from one folder, which gets the jobs' logs."""

    def __init__(self, folder):
        self.folder = folder
        self.env = {"PATH": os.pathsep.join([os.path.dirname(launch.COMMAND), os.environ["PATH"]])}

    def run(self, *words, env=None):
        return launch.run(*words, env=self.env | (env or {}), cwd=self.folder).stdout.strip()

    def submit(self, *words, env=None):
        return self.run("sbatch", "--parsable", *words, env=env)

    def is_busy(self):
        return bool(self.run("squeue", "--noheader"))

    def logs(self):
        """In the order of the jobs."""
        paths = self.folder.rglob("slurm-*.out")
        return [
            path.read_text()
            for path in sorted(paths, key=lambda path: int(re.split("[-_]", path.stem)[1]))
        ]

    def state(self, job):
        return re.search(r"JobState=(\w+)", self.run("scontrol", "show", "job", job))[1]


@pytest.fixture
def slurm(tmp_path):
    from interrupting import wait_until

    configuration = Path(os.environ.get("SLURM_CONF", os.devnull)).read_text()
    assert "ClusterName=private" in configuration, "run these tests through with_slurm"
    cluster = Slurm(tmp_path)
    yield cluster
    (tmp_path / "go").touch()  # for a failed test's slow disk
    cluster.run("scancel", "--user=root")
    wait_until(lambda: not cluster.is_busy())
    print(*cluster.logs(), sep="\n")  # shown if the test has failed
