"""Fields' copies on a device, and the copying that keeps the host's in step with them."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._errors import RunError
from lfric_swe._infrastructure.fem.field import Field
from lfric_swe.psy._backends.gpu.device import Buffer, Device

_LEAST_BYTES = 8  # so that a field with no components has an address too


class Mirror:
    """A field's storage, its copy on the device once a loop has used it, and which is newer."""

    __slots__ = ("buffer", "device_is_newer", "host_is_newer", "loans", "storage")

    def __init__(self, storage: NDArray[Any]) -> None:
        self.storage, self.host_is_newer, self.device_is_newer = storage, True, False
        self.buffer: Buffer | None = None
        self.loans: list[bool] = []  # for each view that NumPy code still holds, if it is writable


class Memory:
    """One domain's memory on a device. It outlives the domain's closing, as fields may.

    NumPy code may keep a view of a field while loops run, and on the CPU it then sees their
    results, and they see what it writes. So a field that is on loan is copied round every chain.
    """

    def __init__(self, device: Device) -> None:
        self._device = device
        self._mirrors: weakref.WeakKeyDictionary[Field, Mirror] = weakref.WeakKeyDictionary()
        self.uploads = self.downloads = 0  # of fields, so far
        self._watched: set[Mirror] = set()
        self._warn: Callable[[], None] = lambda: None

    def allocate(self, size: int) -> Buffer:
        try:
            return self._device.allocate(max(size, _LEAST_BYTES))
        except MemoryError:
            raise OutOfMemory(
                f"the {self._device.name} has run out of memory. Use more GPUs, or a coarser mesh."
            ) from None

    def holding(self, values: NDArray[Any]) -> Buffer:
        """A new buffer with these values."""
        buffer = self.allocate(values.nbytes)
        self._device.upload(buffer.ptr, np.ascontiguousarray(values))
        return buffer

    def mirror(self, field: Field) -> Mirror:
        return self._mirrors.get(field) or self._mirrors.setdefault(field, Mirror(field.storage))

    def address(self, mirror: Mirror) -> int:
        if mirror.buffer is None:
            mirror.buffer = self.allocate(mirror.storage.nbytes)
        return mirror.buffer.ptr

    def upload(self, mirror: Mirror) -> None:
        self._device.upload(self.address(mirror), mirror.storage)
        mirror.host_is_newer = any(mirror.loans)
        self.uploads += 1

    def download(self, mirror: Mirror) -> None:
        self._device.download(self.address(mirror), mirror.storage)
        mirror.device_is_newer = False
        self.downloads += 1

    def watch(self, fields: Sequence[Field], warn: Callable[[], None]) -> None:
        """See `Domain.watch`."""
        self._watched, self._warn = set(map(self.mirror, fields)), warn
        self._before_change([mirror for mirror in self._watched if any(mirror.loans)])

    def _before_change(self, mirrors: Iterable[Mirror]) -> None:
        if self._watched and not self._watched.isdisjoint(mirrors):
            self._watched = set()
            self._warn()

    def before_use(self, mirrors: Iterable[Mirror], changed: Iterable[Mirror]) -> None:
        """Call this before the device uses some fields, of which it changes those `changed`."""
        self._before_change(changed)
        for mirror in mirrors:
            if mirror.host_is_newer:
                self.upload(mirror)

    def after_change(self, mirrors: Iterable[Mirror]) -> None:
        """Call this once the device has been asked to change these."""
        for mirror in mirrors:
            mirror.device_is_newer = True
            if mirror.loans:
                self.download(mirror)

    def fetch(self, fields: Iterable[Field]) -> None:
        """Bring these fields' storage up to date, for reading."""
        for field in fields:
            if (mirror := self._mirrors.get(field)) and mirror.device_is_newer:
                self.download(mirror)

    def lend(self, fields: Sequence[Field], storage: NDArray[Any], writable: bool) -> NDArray[Any]:
        """A view of some fields' storage. They are on loan while it, or a view of it, lives."""
        mirrors = list(map(self.mirror, fields))
        self._before_change(mirrors if writable else ())
        self.fetch(fields)
        loan = np.frombuffer(storage.data, storage.dtype)  # NumPy makes this the base of its views.
        loan.flags.writeable = writable
        for mirror in mirrors:
            mirror.host_is_newer |= writable
            mirror.loans.append(writable)
            weakref.finalize(loan, mirror.loans.remove, writable).atexit = False
        return loan


class OutOfMemory(RunError, MemoryError):
    """A device's memory is full."""
