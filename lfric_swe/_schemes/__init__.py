"""The discretisations on offer, and the meshes that they run on."""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lfric_swe._schemes.base import Scheme


@dataclass(frozen=True)
class Offer:
    """Where a scheme is, so that a run imports only its own, and its peak memory."""

    module: str
    name: str
    bytes_per_cell: int

    def load(self) -> "type[Scheme]":
        return getattr(importlib.import_module(f"{__name__}.{self.module}"), self.name)


SCHEMES = {
    "mixed_fe": Offer("mixed_fe", "MixedFiniteElement", 2400),
    "mixed_fe_high_order": Offer("high_order", "HighOrder", 5200),
    "compatible_fe": Offer("compatible_fe", "CompatibleFiniteElement", 4400),
    "p1nc_p1": Offer("p1nc", "NonConforming", 700),
}
