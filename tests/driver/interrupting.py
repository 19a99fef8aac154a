"""Interrupt a run at a known point, and see that nothing was lost."""

import os
import time

import driving
import h5py

LONG_RUN = (driving.ENDLESS, "io.checkpoint_write=F", "io.diagnostic_frequency=50")


def wait_until(condition, job_is_alive=lambda: True):
    deadline = time.monotonic() + 300
    while not condition():
        assert job_is_alive() or condition(), "the job has ended"
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


class SlowDisk:
    """Holds up the checkpoints of jobs that are given `env`."""

    def __init__(self, folder):
        self._begun, self._go = folder / "begun", folder / "go"
        paths = [str(driving.HERE / "slow_disk"), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env = {"SLOW_DISK": str(folder), "PYTHONPATH": os.pathsep.join(paths)}

    def wait_for_a_checkpoint(self, job_is_alive):
        wait_until(self._begun.exists, job_is_alive)

    def finish_after(self, seconds):
        time.sleep(seconds)
        self._go.touch()


def assert_saved(directory):
    """The job stopped in order, and its checkpoint is of the last step that it took."""
    summary = driving.summary(directory)
    assert summary["status"] == "stopped"
    with h5py.File(directory / "checkpoint.h5") as file:
        assert file.attrs["step"] == summary["last_step"] == driving.rows(directory)[-1]["step"]


def write_wrapper(path, launcher, shell="sh"):
    """Like Intel's mpirun: a shell script with no traps, whose child is the real launcher."""
    path.write_text(f'#!/bin/{shell}\n{launcher} "$@"\nstatus=$?\nexit $status\n')
    path.chmod(0o755)
    return str(path)
