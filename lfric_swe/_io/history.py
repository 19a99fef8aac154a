"""history.nc: the fields at chosen steps."""

import math
from collections.abc import Mapping
from pathlib import Path
from time import monotonic

import h5py
import numpy as np

from lfric_swe._errors import InputError, RunError
from lfric_swe._infrastructure.mesh.base import GlobalMesh, Reals
from lfric_swe._infrastructure.parallel.collective import agree_on_errors
from lfric_swe._io import history_layout
from lfric_swe._io.arrays import Slab, fill, laying_out, write_slabs
from lfric_swe._io.blocks import FileBlocks
from lfric_swe._io.files import draft_of, publish, writing
from lfric_swe._io.headers import ForeignFileError
from lfric_swe._io.records import MOST_CELLS, MOST_RECORDS, RecordFile
from lfric_swe._io.unlocked import open_unlocked
from lfric_swe._io.variables import Variable
from lfric_swe._settings.config import Config

Fields = Mapping[Variable, Reals]

# A commit waits for the disk, and a reader that opens the file across one finds variables of
# different lengths. So records that come faster than this are committed together.
_SECONDS_BETWEEN_COMMITS = 1.0


class History:
    """Appends records of (owned,) fields. Methods are collective unless they say otherwise."""

    def __init__(self, path: Path, blocks: FileBlocks) -> None:
        self.last_time = -math.inf
        self._path = path
        self._blocks = blocks
        self._comm = blocks.comm
        self._records: RecordFile | None = None  # on rank 0 alone
        self._last_commit = -math.inf

    def create(
        self, config: Config, mesh: GlobalMesh, static: Fields, time: float, fields: Fields
    ) -> None:
        """Start a new file, which takes its name once it holds its first record."""
        if mesh.cell_count > MOST_CELLS:
            raise InputError(
                f"history.nc holds at most {MOST_CELLS:,} cells; set io.write_diag=.false."
            )
        draft = draft_of(self._path)
        with agree_on_errors(self._comm):
            if self._comm.rank == 0:
                # netCDF tools edit only files that remember the order of their variables.
                with laying_out(draft, libver="earliest", track_order=True) as file:
                    history_layout.lay_out(file, config, mesh, fields, static)
        slabs = {field.name: self._slab(values) for field, values in static.items()}
        fill(self._comm, draft, {**history_layout.mesh_slabs(mesh, self._blocks), **slabs})
        with agree_on_errors(self._comm), writing(self._path):
            if self._comm.rank == 0:
                self._records = RecordFile(draft, _record_names(fields))
        self._append(draft, time, fields)
        with agree_on_errors(self._comm), writing(self._path):
            if self._comm.rank == 0:
                publish(self._path)

    def resume(self, time: float, fields: Fields) -> bool:
        """Drop the records after `time`, which will be made again. False if that leaves none."""
        kept = None
        with agree_on_errors(self._comm):
            if self._comm.rank == 0 and self._path.exists():
                kept = self._reopen(time, _record_names(fields))
        kept = self._comm.bcast(kept)
        if kept is not None:
            self.last_time = kept
        return kept is not None

    def append(self, time: float, fields: Fields) -> None:
        self._append(self._path, time, fields)

    def is_commit_due(self) -> bool:
        """Not collective, and cheap enough to ask at every step."""
        return self._has_news() and monotonic() > self._last_commit + _SECONDS_BETWEEN_COMMITS

    def commit(self) -> None:
        """Show readers the records that have been added. Not collective."""
        if self._records and self._has_news():
            with writing(self._path):
                self._records.commit()
            self._last_commit = monotonic()

    def sync(self) -> None:
        """Wait until the last record is on disk. Not collective."""
        self.commit()
        if self._records:
            with writing(self._path):
                self._records.sync()

    def close(self) -> None:
        """Not collective."""
        if self._records:
            self._records.close()
            self._records = None

    def _append(self, path: Path, time: float, fields: Fields) -> None:
        offsets = None
        with agree_on_errors(self._comm):
            if self._records:
                self._check_next(path, self._records.count)
                offsets = self._records.next_offsets()
        times = Slab(0, np.full(int(self._comm.rank == 0), time, np.float64))
        slabs = [times, *map(self._slab, fields.values())]
        write_slabs(self._comm, path, dict(zip(self._comm.bcast(offsets), slabs, strict=True)))
        with agree_on_errors(self._comm), writing(self._path):
            if self._records:
                self._records.add()
            if self.is_commit_due():
                self.commit()
        self.last_time = time

    def _has_news(self) -> bool:
        return self._records is not None and self._records.committed < self._records.count

    def _check_next(self, path: Path, count: int) -> None:
        if count == MOST_RECORDS:
            raise InputError(
                f"{path} is full, at {count:,} records. Rename it and go on with --restart."
            )
        if self._records and not self._records.is_at(path):
            raise RunError(
                f"{path} was moved or replaced during the run. Go on with --restart, which "
                "starts a new one if there is none."
            )

    def _slab(self, values: Reals) -> Slab:
        return Slab(self._blocks.start, self._blocks.from_owned(np.asarray(values, np.float64)))

    def _reopen(self, time: float, names: list[str]) -> float | None:
        try:
            with open_unlocked(h5py.File, self._path) as file:
                times = file["time"][:]
                if len(file[history_layout.FACE]) != self._blocks.cell_count:
                    raise ForeignFileError("it is on another mesh")
            count = int(np.count_nonzero(times <= time))
            if count == 0:
                return None
            self._records = RecordFile(self._path, names)
        except (OSError, KeyError, RuntimeError, ForeignFileError) as error:
            raise InputError(
                f"cannot add to {self._path}: {error}. Rename it, and the restart will begin a "
                "new one."
            ) from error
        with writing(self._path):
            self._records.keep(count)
        return float(times[count - 1])


def _record_names(fields: Fields) -> list[str]:
    return ["time", *(field.name for field in fields)]
