"""What a simulation asks of a discretisation."""

from abc import ABC, abstractmethod

from lfric_swe._cases import Case
from lfric_swe._config import Config
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._infrastructure.fem.sampling import ScalarFunction
from lfric_swe._infrastructure.mesh.base import Reals
from lfric_swe.algorithms.common.state import Integrals, State
from lfric_swe.psy import Field


class Scheme(ABC):
    """Algorithms put together from the settings, holding the case's initial state.

    Every method is collective. A step is `advance`, any forcing, `remember`, then `diagnose`.
    """

    state: State
    memory: dict[str, Field]  # what else a restart needs to give the same bits
    area: Field  # of each cell
    surface: Field  # Φs, wherever the geopotential is held
    carries_tracers = False
    other_cure = ""  # for a blow-up that a shorter step may not prevent
    solver_iterations = 0  # in the last step

    def __init__(self, config: Config, domain: Domain, case: Case) -> None:
        self.config, self.domain, self.case = config, domain, case

    @staticmethod
    @abstractmethod
    def halo_depth(config: Config) -> int:
        """How many layers of halo the scheme's kernels reach."""

    @staticmethod
    def warnings(config: Config) -> list[str]:
        """What the user should know of settings that are allowed but unwise."""
        return []

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Step the state on from `seconds` after the start. It has been diagnosed."""

    @abstractmethod
    def remember(self, *, afresh: bool) -> None:
        """Bring `memory` up to a state that is one step on, or else quite new."""

    @abstractmethod
    def diagnose(self) -> Integrals:
        """Derive all that follows from the state and the memory, changing neither."""

    @abstractmethod
    def fields(self) -> dict[str, Reals]:
        """The diagnosed state on the owned cells, under the names of history.nc."""

    @abstractmethod
    def project(self, function: ScalarFunction) -> Field:
        """A function of longitude and latitude, held as the geopotential is."""

    def cell_values(self, field: Field) -> Reals:
        """A field that is held as the geopotential is, on the owned cells."""
        return field.owned.copy()

    def errors(self, seconds: float) -> dict[str, float] | None:
        """Normalised norms of the geopotential's error, if the exact solution is known."""
        if (solution := self.case.exact_geopotential) is None:
            return None
        exact = self.cell_values(self.project(lambda lon, lat: solution(lon, lat, seconds)))
        return self.norms(abs(self.cell_values(self.state.geopot) - exact), abs(exact))

    def norms(self, error: Reals, exact: Reals) -> dict[str, float]:
        """Williamson's l1, l2 and linf, from magnitudes on the owned cells."""
        area, reductions = self.area.owned, self.domain.reductions
        sums = reductions.sums(area * error, area * exact, area * error**2, area * exact**2)
        worst, largest = reductions.maxima(error, exact)
        if not largest:  # a shape so small that it falls between the quadrature points
            return dict.fromkeys(("l1", "l2", "linf"), worst)
        return {"l1": sums[0] / sums[1], "l2": (sums[2] / sums[3]) ** 0.5, "linf": worst / largest}

    def wind_components(self, vectors: Reals) -> dict[str, Reals]:
        """(owned cell, 3) vectors, as history.nc's two fields."""
        whole = self.domain.whole
        east, north = whole.east_north(whole.cell_centres(self.domain.partition.owned_cell_ids))
        return {
            "eastward_wind": (vectors * east).sum(axis=1),
            "northward_wind": (vectors * north).sum(axis=1),
        }
