"""The lfric-swe command with one thing going wrong: with_fault.py FAULT ARGUMENTS..."""

import os
import resource
import signal
import sys

from lfric_swe._driver.command import main
from lfric_swe._infrastructure.parallel.startup import world

RANK = world().rank


def after_step(number, action, ranks=(0,)):
    from lfric_swe._driver.simulation import Simulation

    step = Simulation.step

    def faulty_step(self):
        step(self)
        if self.step_number == number and RANK in ranks:
            action()
        return self.step_number

    Simulation.step = faulty_step


def send(number):
    return lambda: os.kill(os.getpid(), number)


def die_inside_a_write_to(name):
    pwrite = os.pwrite

    def torn(descriptor, data, offset):
        if os.readlink(f"/proc/self/fd/{descriptor}").endswith(name):
            pwrite(descriptor, data[: len(data) // 2], offset)
            send(signal.SIGKILL)()
        return pwrite(descriptor, data, offset)

    return lambda: setattr(os, "pwrite", torn)


def limit_files_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


FAULTS = {
    "kill at step 7": (7, send(signal.SIGKILL)),
    "kill inside a row": (7, die_inside_a_write_to("diagnostics.csv")),
    "kill inside a record": (7, die_inside_a_write_to("history.nc")),
    "kill inside a checkpoint": (7, die_inside_a_write_to("checkpoint.h5.partial")),
    "SIGTERM on the last rank": (3, send(signal.SIGTERM), [1]),
    "kill of the last rank": (3, send(signal.SIGKILL), [1]),
    "bug on two ranks": (3, lambda: 1 / 0, [1, 2]),
    "no room for a record": (6, limit_files_to(8192)),
    "no room for a row": (9, limit_files_to(1)),
}

after_step(*FAULTS[sys.argv[1]])
sys.exit(main(sys.argv[2:]))
