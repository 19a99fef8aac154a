"""Every setting, declared once. Validation, defaults and docs/namelist.md all follow from here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, get_type_hints

from lfric_swe._config import defaults, triangles
from lfric_swe._config.entries import Entry
from lfric_swe._config.keys import Derived, Key, setting
from lfric_swe._config.triangles import IcosahedralMesh, P1nc


@dataclass(frozen=True)
class CubedsphereMesh:
    """The generated equiangular cubed sphere."""

    edge_cells: int = setting(
        Derived("24, or the n of `mesh_C<n>.nc`", defaults.edge_cells),
        "Cells along a panel's edge: Cn has 6n² cells, and the cylinder n². "
        "If given, it wins over a mesh file.",
        kind=int,
        at_least=1,
    )


@dataclass(frozen=True)
class BaseMesh:
    """A mesh from a file."""

    filename: str = setting(
        "",
        "A UGRID mesh, as LFRic's generator writes. An absent `mesh_C<n>.nc` is generated.",
        is_file=True,
        science=False,
    )


@dataclass(frozen=True)
class FiniteElement:
    """The geometry of the cells."""

    coord_order: int = setting(
        2, "Polynomial degree of the coordinate field.", at_least=1, at_most=4
    )


@dataclass(frozen=True)
class Planet:
    """Physical constants. The defaults are the Earth's."""

    radius: float = setting(6371229.0, "Radius, m.", at_least=1e-6, at_most=1e12)
    gravity: float = setting(9.80616, "Gravity, m/s².", at_least=1e-6, at_most=1e6)
    omega: float = setting(7.292116e-5, "Rotation rate, rad/s.", at_least=-1e6, at_most=1e6)
    scaling_factor: float = setting(
        1.0, "Divides the radius and multiplies the rotation rate.", at_least=1e-6, at_most=1e9
    )

    @property
    def scaled_radius(self) -> float:
        return self.radius / self.scaling_factor

    @property
    def scaled_omega(self) -> float:
        return self.omega * self.scaling_factor


@dataclass(frozen=True)
class Time:
    """The length of the run."""

    timestep_start: int = setting(1, "Number of the first step.", at_least=1, science=False)
    timestep_end: int = setting(
        Derived("6 days on", defaults.timestep_end),
        "Number of the last step.",
        kind=int,
        at_least=1,
        science=False,
    )
    calendar_start: str = setting(
        "2016-01-01 15:00:00", "The date at time zero.", tidy=defaults.tidy_date
    )


def _default_dt(lookup: defaults.Lookup) -> float:
    on_triangles = lookup("shallow_water_settings.discretisation") == triangles.SCHEME
    return triangles.stable_dt(lookup) if on_triangles else defaults.dt(lookup)


@dataclass(frozen=True)
class Timestepping:
    """The time step, and the iterations of the semi-implicit schemes."""

    dt: float = setting(
        Derived("43200 / `edge_cells`, at most 1800; on triangles, a stable step", _default_dt),
        "Time step, s.",
        kind=float,
        above=0,
        at_most=1e9,
    )
    alpha: float = setting(
        0.5,
        "Weight of the new time level: more than 0.5 damps, less is unstable.",
        at_least=0,
        at_most=1,
    )
    outer_iterations: int = setting(2, "Transport passes per step.", at_least=1, at_most=100)
    inner_iterations: int = setting(2, "Solves per transport pass.", at_least=1, at_most=100)


@dataclass(frozen=True)
class Transport:
    """Transport: by finite volumes, or of the wind in `compatible_fe`."""

    fv_horizontal_order: int = setting(
        Derived("2; 4 with `mixed_fe_high_order`", defaults.reconstruction_order),
        "Degree of the upwind reconstruction.",
        kind=int,
        choices=(0, 2, 4),
    )
    use_density_predictor: bool = setting(
        True, "Allow for the divergence of the wind in the first stage of transport."
    )
    vector_scheme: str = setting(
        "recovered",
        "How `compatible_fe` transports the wind.",
        choices=("upwind", "recovered", "vorticity", "vorticity_supg"),
    )
    divergence_penalty: float = setting(
        0.0,
        "Damps grid-scale divergence in the two `vorticity` schemes; 0.01 is enough.",
        at_least=0,
        at_most=0.1,
    )
    tracers: tuple[str, ...] = setting(
        (),
        "Passive tracers, each named for its initial shape.",
        choices=("uniform", "cosine_bell", "slotted_cylinder"),
    )
    tracer_limiter: bool = setting(False, "Keep tracers from forming new extrema.")


@dataclass(frozen=True)
class MixedSolver:
    """The linear solve for wind and geopotential."""

    si_method: str = setting(
        "fgmres",
        "Krylov method. The flexible ones, `fgmres` and `gcr`, precondition in 32 bits.",
        choices=("gmres", "fgmres", "bicgstab", "gcr"),
        science=False,
    )
    si_preconditioner: str = setting(
        "schur",
        "Preconditioner.",
        choices=("schur", "diagonal", "none"),
        aliases={"pressure": "schur"},
        science=False,
    )
    si_tolerance: float = setting(1e-4, "Relative residual.", above=0, at_most=0.5, science=False)
    si_maximum_iterations: int = setting(
        500, "A solve that needs more ends the run.", at_least=1, science=False
    )
    gcrk: int = setting(18, "Restart length.", at_least=1, at_most=1000, science=False)
    transport_tolerance: float = setting(
        1e-5,
        "Residual of `compatible_fe`'s implicit transport, relative to the transported field.",
        at_least=1e-14,
        at_most=1e-3,
        science=False,
    )
    reproducible: bool = setting(
        False, "Give the same bits on any number of ranks and threads.", science=False
    )


@dataclass(frozen=True)
class ShallowWaterSettings:
    """The case and the scheme."""

    swe_test: str = setting(
        "galewsky",
        "The initial state.",
        choices=(
            *("galewsky", "williamson1", "williamson2", "williamson5", "williamson6"),
            *("vortices", "gaussian_hill", "from_file", "vector_cylinder", "vector_sphere"),
        ),
        aliases={
            "swe_galewsky": "galewsky",
            "swe_geostr_balance": "williamson2",
            "swe_mountain": "williamson5",
            "swe_vortex_field": "vortices",
            "swe_gaussian_hill": "gaussian_hill",
        },
    )
    discretisation: str = setting(
        Derived("`mixed_fe`; `compatible_fe` for a vector test", defaults.discretisation),
        "The scheme.",
        kind=str,
        choices=("mixed_fe", "mixed_fe_high_order", "compatible_fe", "p1nc_p1"),
    )
    ref_gp: float = setting(
        Derived("the case's own", defaults.ref_gp),
        "Reference geopotential, m²/s²: see the table of cases.",
        kind=float,
        above=0,
        at_most=1e12,
    )
    flow_angle_deg: float = setting(
        0.0, "Tilt of the flow's axis in Williamson 1 and 2, degrees.", at_least=-360, at_most=360
    )
    bell_radius: float = setting(
        1 / 3,
        "Radius of the cosine bell (Williamson 1, or the tracer), as a fraction of the planet's.",
        above=0,
        at_most=3,
    )
    hill_width: float = setting(
        0.1, "Width of the vector's hill in `vector_cylinder`, radians.", at_least=0.01, at_most=1
    )
    mountain_longitude_deg: float = setting(
        90.0, "Longitude of Williamson 5's mountain, degrees east.", at_least=-360, at_most=360
    )


@dataclass(frozen=True)
class ShallowWaterTestCoeff:
    """The Gaussian hill."""

    mag1: float = setting(1000.0, "Geopotential of the peak above `ref_gp`, m²/s².")
    x1: float = setting(0.0, "Longitude of the peak, radians.", at_least=-6.2832, at_most=6.2832)
    y1: float = setting(0.0, "Latitude of the peak, radians.", at_least=-1.5708, at_most=1.5708)
    xr: float = setting(0.2, "Width in longitude, radians.", at_least=1e-6)
    yr: float = setting(0.2, "Width in latitude, radians.", at_least=1e-6)


@dataclass(frozen=True)
class InitialData:
    """The data of `swe_test='from_file'`, and the filter, which suits any case."""

    filename: str = setting("", "netCDF file of height and wind.", is_file=True, science=False)
    pressure_level: float = setting(
        0.0, "Level, hPa; 0 takes the file's only level, or else 500.", at_least=0
    )
    time_index: int = setting(0, "Record, counted from 0, if the file has times.", at_least=0)
    height_variable: str = setting("", "Name of the geopotential or height; '' finds it.")
    u_variable: str = setting("", "Name of the eastward wind; '' finds it.")
    v_variable: str = setting("", "Name of the northward wind; '' finds it.")
    orography_filename: str = setting(
        "", "netCDF file of relief; '' gives a flat floor.", is_file=True, science=False
    )
    orography_variable: str = setting("", "Name of the relief; '' finds it.")
    orography_smoothing: float = setting(
        1.0, "Standard deviation of the relief's blurring, in cells.", at_least=0.25, at_most=100
    )
    filter_hours: float = setting(
        0.0, "Span of the digital filter on the initial state; 0 is off.", at_least=0, at_most=240
    )


@dataclass(frozen=True)
class Io:
    """What is written, and when."""

    write_diag: bool = setting(True, "Write `history.nc`.", science=False)
    diagnostic_frequency: int = setting(
        Derived("a day's steps", defaults.steps_per_day),
        "Steps between records of `history.nc`.",
        kind=int,
        at_least=1,
        science=False,
    )
    checkpoint_write: bool = setting(
        Derived("whether `checkpoint_frequency` is set", defaults.checkpoint_write),
        "Write `checkpoint.h5`.",
        kind=bool,
        science=False,
    )
    checkpoint_frequency: int = setting(
        0, "Steps between checkpoints; 0 writes one at the end only.", at_least=0, science=False
    )
    wall_time_limit: float = setting(
        0.0, "Seconds after which to stop with a checkpoint; 0 is never.", at_least=0, science=False
    )


@dataclass(frozen=True)
class Partitioning:
    """How cells are shared between ranks."""

    panel_decomposition: str = setting(
        "auto",
        "How each panel is cut.",
        choices=("auto", "row", "column", "custom"),
        science=False,
    )
    panel_xproc: int = setting(1, "Ranks across a panel; `custom` only.", at_least=1, science=False)
    panel_yproc: int = setting(1, "Ranks up a panel; `custom` only.", at_least=1, science=False)
    check_halos: bool = setting(
        False, "Fill dirty halos with NaN, to expose a kernel's wrong metadata.", science=False
    )


@dataclass(frozen=True)
class Config:
    """All the settings of a run, checked and with defaults filled in. `load` makes one."""

    shallow_water_settings: ShallowWaterSettings
    cubedsphere_mesh: CubedsphereMesh
    base_mesh: BaseMesh
    icosahedral_mesh: IcosahedralMesh
    finite_element: FiniteElement
    planet: Planet
    time: Time
    timestepping: Timestepping
    transport: Transport
    mixed_solver: MixedSolver
    p1nc: P1nc
    shallow_water_test_coeff: ShallowWaterTestCoeff
    initial_data: InitialData
    io: Io
    partitioning: Partitioning

    notes: tuple[str, ...] = field(default=(), compare=False)  # lines to show the user once
    given: tuple[Entry, ...] = field(default=(), compare=False, repr=False)

    def replace(self, changes: Mapping[str, object]) -> "Config":
        """A checked copy with some "group.key"s changed. Defaults are worked out afresh."""
        from lfric_swe._config.loading import resolve_with  # which imports this module

        return resolve_with(self.given, changes)

    @property
    def on_triangles(self) -> bool:
        return self.shallow_water_settings.discretisation == triangles.SCHEME

    def value(self, name: str) -> Any:
        """The value of "group.key"."""
        group, key = name.split(".")
        return getattr(getattr(self, group), key)


GROUPS: dict[str, Any] = {
    name: kind for name, kind in get_type_hints(Config).items() if is_dataclass(kind)
}
KEYS: dict[str, Key] = {
    f"{name}.{key.name}": key.metadata["key"]
    for name, group in GROUPS.items()
    for key in fields(group)
}
