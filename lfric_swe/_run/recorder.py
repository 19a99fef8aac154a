"""Keep a run's files in step with its simulation."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

from numpy.typing import NDArray

from lfric_swe._config import to_namelist
from lfric_swe._errors import RunError
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._output.blocks import Blocks
from lfric_swe._output.checkpoint import (
    Header,
    Progress,
    make_landmarks,
    read_state,
    write_checkpoint,
)
from lfric_swe._output.diagnostics import DiagnosticsTable
from lfric_swe._output.directory import OutputDirectory
from lfric_swe._output.files import replace_text, writing
from lfric_swe._output.history import History
from lfric_swe._run.start import fixed_settings
from lfric_swe._simulation import Simulation


class Recorder:
    """Writes rows, records and checkpoints. Methods are collective unless they say otherwise."""

    def __init__(self, simulation: Simulation, directory: OutputDirectory) -> None:
        self.seconds = 0.0  # spent on output
        self._simulation = simulation
        self._directory = directory
        self._comm = simulation.comm
        self._io = simulation.config.io
        self._blocks = Blocks(self._comm, simulation.cell_ids, simulation.global_mesh.cell_count)
        self._history = History(directory.history, self._blocks)
        self._table: DiagnosticsTable | None = None  # on rank 0 alone

    def restore(self, header: Header) -> None:
        """Load the checkpoint into the simulation."""
        state = read_state(self._directory.checkpoint, header, self._blocks, self._landmarks)
        self._simulation.restore(header.progress.step, state)

    def begin(self, diagnostics: Mapping[str, float], resuming: bool) -> None:
        """Make the files end at the simulation's present state."""
        simulation, directory = self._simulation, self._directory
        with self._timed():
            with agree_on_errors(self._comm):
                if self._comm.rank == 0:
                    self._begin_text_files(diagnostics, resuming)
            if self._io.write_diag:
                fields = simulation.fields()
                if not (resuming and self._history.resume(simulation.time, fields)):
                    self._history.create(
                        simulation.config,
                        simulation.global_mesh,
                        simulation.static_fields(),
                        simulation.time,
                        fields,
                    )
            elif resuming and self._comm.bcast(directory.history.exists()):
                self._history.resume(simulation.time, simulation.fields())

    def add_row(self, diagnostics: Mapping[str, float]) -> RunError | None:
        """Not collective, so a failure is returned, for the caller to share."""
        if self._table is None:
            return None
        began = time.monotonic()
        try:
            self._table.append(self._simulation.step_number, self._simulation.time, diagnostics)
            self._history.commit_if_due()
        except RunError as error:
            return error
        self.seconds += time.monotonic() - began
        return None

    def add_record(self) -> None:
        """Add the present fields to the history, unless it is off or has them."""
        simulation = self._simulation
        if self._io.write_diag and self._history.last_time < simulation.time:
            with self._timed():
                self._history.append(simulation.time, simulation.fields())

    def checkpoint(self, progress: Progress) -> None:
        simulation = self._simulation
        with self._timed():
            self.sync()  # A checkpoint vouches for all the output before it.
            write_checkpoint(
                self._directory.checkpoint,
                self._blocks,
                self._landmarks,
                simulation.state(),
                progress,
                fixed_settings(simulation.config),
            )

    def sync(self) -> None:
        """Wait until every row and record is on disk."""
        with agree_on_errors(self._comm):
            self._history.sync()
            if self._table:
                self._table.sync()

    def close(self) -> None:
        """Not collective."""
        self._history.close()
        if self._table:
            self._table.close()
            self._table = None

    @cached_property
    def _landmarks(self) -> dict[str, NDArray]:
        s_geopot = self._simulation.static_fields()["s_geopot"]
        return make_landmarks(self._blocks, self._simulation.global_mesh, s_geopot)

    def _begin_text_files(self, diagnostics: Mapping[str, float], resuming: bool) -> None:
        simulation, directory = self._simulation, self._directory
        if resuming:
            with writing(directory.summary):
                directory.summary.unlink(missing_ok=True)
        else:
            directory.clear()
        replace_text(directory.resolved, to_namelist(simulation.config))
        step = simulation.step_number
        self._table = DiagnosticsTable(directory.diagnostics, list(diagnostics), keep_until=step)
        if self._table.last_step < step:
            self._table.append(step, simulation.time, diagnostics)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began = time.monotonic()
        with self._simulation.timers.region("output"):
            yield
        self.seconds += time.monotonic() - began
