"""Run alone or under mpiexec: shipped schemes on the device and on the CPU."""

import sys
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

from every_kernel import RUNS
from under_test import DEVICE, copies

from lfric_swe import Model, ModelWarning


def outcome(settings, device):
    """The checksum and the integrals, in reproducible mode."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        with Model(**settings, reproducible=True, device=device) as model:
            domain = model.geometry.cell_area.domain
            model.step(3)  # by when every field has been used
            before = device != "cpu" and copies(domain)
            model.step()
            model.step()
            assert device == "cpu" or copies(domain) == before, "a step copied a field"
            return model._simulation.checksum(), model.diagnostics()


if __name__ == "__main__":
    for number in sys.argv[1:]:
        assert outcome(RUNS[int(number)], DEVICE) == outcome(RUNS[int(number)], "cpu"), number
    print("agreed")
