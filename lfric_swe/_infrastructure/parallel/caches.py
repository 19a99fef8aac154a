"""How much of the processor's last cache a rank can count on."""

import functools
from pathlib import Path

_ASSUMED_BYTES = 8 * 2**20  # where the system does not say
_SYSFS = Path("/sys/devices/system/cpu/cpu0/cache")


@functools.cache
def cache_share(ranks: int, threads: int) -> int:
    """A rank's bytes of the last cache, if the job's ranks fill the cores that share it."""
    try:
        last = max(_SYSFS.glob("index*"), key=lambda cache: int((cache / "level").read_text()))
        size = 1024 * int((last / "size").read_text().strip().removesuffix("K"))
        sharers = int((last / "shared_cpu_map").read_text().replace(",", ""), 16).bit_count()
    except (OSError, ValueError):
        return _ASSUMED_BYTES
    return size // max(1, min(ranks, sharers // threads)) or _ASSUMED_BYTES
