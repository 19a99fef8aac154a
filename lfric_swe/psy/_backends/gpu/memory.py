"""One domain's memory on a device, and the copying that keeps the host's fields in step with it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._errors import RunError
from lfric_swe._infrastructure.fem.mirrors import Mirror
from lfric_swe.psy._backends.gpu.device import Buffer, Device

_LEAST_BYTES = 8  # so that a field with no components has an address too


class OutOfMemory(RunError, MemoryError):
    """A device's memory is full."""


class Memory:
    def __init__(self, device: Device) -> None:
        self._device = device
        self.uploads = self.downloads = 0  # of fields, so far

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

    def address(self, mirror: Mirror) -> int:
        if mirror.buffer is None:
            mirror.buffer = self.allocate(mirror.storage.nbytes)
        return mirror.buffer.ptr

    def upload(self, mirror: Mirror) -> None:
        self._device.upload(self.address(mirror), mirror.storage)
        mirror.host_is_newer = any(mirror.loans)  # A writable view may yet be written to.
        self.uploads += 1

    def download(self, mirror: Mirror) -> None:
        self._device.download(self.address(mirror), mirror.storage)
        mirror.device_is_newer = False
        self.downloads += 1

    def before_use(self, mirrors: Iterable[Mirror]) -> None:
        """Call this before the device reads or writes these."""
        for mirror in mirrors:
            if mirror.host_is_newer:
                self.upload(mirror)

    def after_change(self, mirrors: Iterable[Mirror]) -> None:
        """Call this once the device has been asked to change these."""
        for mirror in mirrors:
            mirror.device_is_newer = True
            if mirror.loans:
                self.download(mirror)
