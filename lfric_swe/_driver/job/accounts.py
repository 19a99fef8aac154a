"""One job of a run: the accounts that its callbacks share."""

import dataclasses
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

from numpy.typing import NDArray

from lfric_swe._driver.callbacks import Callback
from lfric_swe._driver.job.start import Start, changed_files, initial_time_of, timeline_of
from lfric_swe._driver.launch import Launch
from lfric_swe._driver.simulation import Simulation
from lfric_swe._equations.variables import S_GEOPOT
from lfric_swe._errors import InputError, RunError
from lfric_swe._io.blocks import FileBlocks
from lfric_swe._io.checkpoint import Header, Progress, mesh_signature, read_state
from lfric_swe._io.directory import OutputDirectory
from lfric_swe._settings.parts import PartWithMemory


class Job(Callback):
    """Counts steps and seconds. It comes before the callbacks that read them."""

    def __init__(
        self, simulation: Simulation, start: Start, directory: OutputDirectory, launch: Launch
    ) -> None:
        self.simulation, self.directory, self.launch = simulation, directory, launch
        self.comm, self.config, self.settings = simulation.comm, start.config, start.settings
        self.last_step = start.config.time.timestep_end
        self.blocks = FileBlocks(self.comm, simulation.cell_ids, simulation.mesh.cell_count)
        self.resuming = start.progress is not None
        self.steps = self._solver_iterations = 0
        self.output_seconds = 0.0
        self.failure: RunError | None = None  # of a write on rank 0, until the others hear of it
        self.stopped_by: str | None = None  # the reason for stopping early
        self._plan = start

    @cached_property
    def signature(self) -> dict[str, NDArray]:
        """By which a checkpoint knows its mesh and orography."""
        s_geopot = self.simulation.outputs.own(S_GEOPOT.name)
        return mesh_signature(self.blocks, self.simulation.mesh, s_geopot)

    def restore(self, header: Header) -> None:
        """Load the directory's checkpoint into the simulation."""
        simulation, progress = self.simulation, header.progress
        state = read_state(self.directory.checkpoint, header, self.blocks, self.signature)
        self._refuse_unclaimed(state)
        self._refuse_other_data(progress)
        simulation.initial_step = progress.first_step - progress.steps_before
        simulation.initial_time = initial_time_of(header)
        simulation.restore(progress.step, state, timeline_of(header))
        # A run that was made without the watch is judged from here on.
        watch, least = simulation.energy_watch, progress.least_energy
        watch.least = simulation.diagnostics["energy"] if least is None else least

    def _refuse_other_data(self, progress: Progress) -> None:
        """An input file may have moved, but must give the initial state that it gave."""
        earlier = progress.fingerprint
        if earlier is None:  # as in format 1. Steps and the filter keep only the mass.
            unchanged = not (self.config.initial_data.filter_hours or progress.steps_before)
            earlier = list(progress.baseline.values())[: 3 if unchanged else 1]
        pairs = zip(earlier, self.simulation.fingerprint, strict=False)
        if self._plan.other_files and not all(math.isclose(a, b, rel_tol=1e-9) for a, b in pairs):
            raise changed_files(self._plan.other_files, self.directory)

    def _refuse_unclaimed(self, names: Iterable[str]) -> None:
        """Memory that a user's part makes in its first step would begin afresh, in silence."""
        parts = [part.name for part in self.config.parts() if isinstance(part, PartWithMemory)]
        if parts and (unclaimed := sorted({*names} - self.simulation.restart_fields().keys())):
            raise InputError(
                f"{self.directory.checkpoint} holds {', '.join(unclaimed)}, for which this model "
                f"has no field. Make all the memory of {' and '.join(parts)} in start()."
            )

    def start(self) -> None:
        simulation = self.simulation
        step = simulation.step_number
        self.diagnostics = simulation.diagnostics  # of the last good state
        self._earlier = self._plan.progress or Progress(
            step, step, dict(self.diagnostics), 0, {}, steps_before=step - simulation.initial_step
        )
        simulation.timers.reset()
        self._started = time.monotonic()

    def after_step(self, step: int) -> None:
        self.diagnostics = self.simulation.diagnostics
        self.steps += 1
        self._solver_iterations += int(self.diagnostics["solver_iterations"])

    @contextmanager
    def writing_output(self) -> Iterator[None]:
        began = time.monotonic()
        with self.simulation.timers.region("output"):
            yield
        self.output_seconds += time.monotonic() - began

    def seconds(self) -> dict[str, float]:
        """Where this job's time has gone."""
        setup, output = self._started - self._plan.began, self.output_seconds
        stepping = time.monotonic() - self._started - output
        return {"setup": setup, "stepping": stepping, "output": output}

    def progress(self) -> Progress:
        """The accounts of the whole run."""
        earlier, simulation = self._earlier, self.simulation
        return dataclasses.replace(
            earlier,
            step=earlier.step + self.steps,
            solver_iterations=earlier.solver_iterations + self._solver_iterations,
            seconds={key: s + earlier.seconds.get(key, 0.0) for key, s in self.seconds().items()},
            origin=(simulation.timeline.origin_step, simulation.timeline.origin_time),
            initial_time=simulation.initial_time,
            least_energy=simulation.energy_watch.least,
            fingerprint=simulation.fingerprint,
        )
