"""Run alone or under mpiexec: random programs through the Python back end and the CPU's."""

from contextlib import closing
from random import Random

from mpi4py import MPI
from python_backend import PythonBackend
from random_chains import REACH, random_program, run

from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy._backends.cpu.backend import CpuBackend
from lfric_swe.psy._invoke import generated_source, layer_of


def outcome(backend):
    options = {"deepest": 5, "reproducible": True}  # Each back end has its own order of summing.
    domain, found = Domain(CubedSphere(4, 1.0), MPI.COMM_WORLD, REACH, **options), []
    with closing(domain):
        assert isinstance(layer_of(domain, backend).backend, backend)
        for seed in range(12):
            fields, reductions = run(random_program(Random(seed)), domain, chained=seed % 4 > 0)
            clean = [field.data[: field.numbering.ends[field.clean]] for field in fields.values()]
            found.append((reductions, [values.tobytes() for values in clean]))
        return found, generated_source(domain), domain.timers.traffic.bytes


def main():
    python, cpu = outcome(PythonBackend), outcome(CpuBackend)
    assert python == cpu
    assert any(reductions for reductions, _ in cpu[0]) and "colour by colour" in cpu[1]
    assert (cpu[2] > 0) == (MPI.COMM_WORLD.size > 1)
    print("agreed")


if __name__ == "__main__":
    main()
