"""What becomes of a key of LFRic's that none of a run's parts owns: some are harmless, some not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from lfric_swe._errors import InputError
from lfric_swe._settings.entries import Entry
from lfric_swe._settings.keys import convert_scalar, describe


@dataclass(frozen=True)
class Fixed:
    """A key that changes the science, of which only one value is offered."""

    value: bool | int | float | str
    reason: str

    def refusal(self, entry: Entry) -> str:
        """Why the entry cannot be accepted, or '' if it can. LFRic gives some a value per field."""
        try:
            values = [convert_scalar(type(self.value), value) for value in entry.values]
        except ValueError as error:
            return f"{describe(entry)} {error}"
        if all((v.lower() if isinstance(v, str) else v) == self.value for v in values):
            return ""
        return f"{describe(entry)} is not offered: {self.reason}."


def require(given: Mapping[str, Entry], rules: Mapping[str, Fixed]) -> None:
    """Refuse other values of keys that matter only in some runs, of which this is one."""
    for name, fixed in rules.items():
        if name in given and (refusal := fixed.refusal(given[name])):
            raise InputError(refusal)


def is_of_2023(given: Mapping[str, Entry]) -> bool:
    """Whether a namelist was written for the paper's model. This key now has an _h and a _v."""
    return "finite_element.element_order" in given


def is_ignored(name: str) -> bool:
    return name in IGNORED or name.partition(".")[0] in IGNORED_GROUPS


def is_tabulated(name: str) -> bool:
    return name in FIXED or is_ignored(name)


def is_harmless(entry: Entry) -> bool:
    """Whether a run that does not own the key can accept it."""
    fixed = FIXED.get(entry.name)
    return not fixed.refusal(entry) if fixed else is_ignored(entry.name)


def renamed(entry: Entry) -> Entry:
    """An assignment to one of the `RENAMED` keys, as one to the key that this model reads."""
    group, key = RENAMED[entry.name].split(".")
    values = tuple(f"{x}.nc" for x in entry.values) if entry.name == FILE_PREFIX else entry.values
    return replace(entry, group=group, key=key, values=values)


FILE_PREFIX = "base_mesh.file_prefix"  # a file's name without its .nc
RENAMED = {
    FILE_PREFIX: "base_mesh.filename",
    "extrusion.planet_radius": "planet.radius",
    "transport.monotone": "transport.horizontal_monotone",
}

_ELSEWHERE = "it needs discretisation='gungho'"
_ONE_LAYER = "the model has one layer, of unit thickness"
_ONE_PASS = "each outer iteration makes one plain pass of transport"
_TIME_SCHEME = "choose the time step with shallow_water_settings.time_scheme"
_LINEAR = "the reconstruction is a two-dimensional upwind polynomial fit to the field itself"
_ELEMENTS = "the elements are the rehabilitated lowest-order ones, on quadrilaterals"
_NO_SPINUP = "there is no spin-up (initial_data.filter_hours removes initial noise)"

FIXED = {
    "base_mesh.topology": Fixed("fully_periodic", "the sphere and the plane have no boundary"),
    "extrusion.domain_height": Fixed(1.0, _ONE_LAYER),
    "extrusion.number_of_layers": Fixed(1, _ONE_LAYER),
    "finite_element.cellshape": Fixed("quadrilateral", _ELEMENTS),
    "finite_element.coord_system": Fixed("xyz", "triangles have no coordinate field"),
    "finite_element.coord_space": Fixed("wchi", "each cell has coordinates of its own"),
    "finite_element.element_order": Fixed(0, _ELEMENTS),
    "finite_element.element_order_h": Fixed(0, _ELEMENTS),
    "finite_element.element_order_v": Fixed(0, _ELEMENTS),
    "finite_element.rehabilitate": Fixed(True, _ELEMENTS),
    "formulation.rotating": Fixed(True, "to stop the planet's rotation, set planet.omega=0"),
    "formulation.use_physics": Fixed(False, "there are no physical parametrisations"),
    "idealised.test": Fixed("none", "choose the case with shallow_water_settings.swe_test"),
    "initialization.init_option": Fixed("analytic", "to start from data, set swe_test='from_file'"),
    "io.checkpoint_read": Fixed(
        False,
        "LFRic's checkpoints cannot be read. To continue a run of this model, remove the key "
        "and give --restart",
    ),
    "shallow_water_settings.momentum_form": Fixed("vector_invariant", _ELSEWHERE),
    "shallow_water_settings.thermal_swe": Fixed(False, "a test of transport has no buoyancy"),
    "time.calendar": Fixed("timestep", "a run's length is counted in steps"),
    "time.calendar_type": Fixed("gregorian", "output is dated in the Gregorian calendar"),
    "timestepping.method": Fixed("semi_implicit", _TIME_SCHEME),
    "timestepping.spinup_alpha": Fixed(False, _NO_SPINUP),
    "timestepping.spinup_winds": Fixed(False, _NO_SPINUP),
    "transport.enforce_min_value": Fixed(False, _ELSEWHERE),
    "transport.horizontal_method": Fixed(1, _ELSEWHERE),
    "transport.horizontal_monotone": Fixed(1, _ELSEWHERE),
    "transport.log_space": Fixed(False, _LINEAR),
    "transport.oned_reconstruction": Fixed(False, _LINEAR),
    "transport.operators": Fixed("fv", _LINEAR),
    "transport.panel_edge_treatment": Fixed("none", "stencils run straight on into the next panel"),
    "transport.reversible": Fixed(False, _LINEAR),
    "transport.runge_kutta_method": Fixed("ssp3", _ELSEWHERE),
    "transport.scheme": Fixed(1, _ELSEWHERE),
    "transport.si_outer_transport": Fixed("none", _ONE_PASS),
    "transport.splitting": Fixed(1, _ELSEWHERE),
    "transport.substep_transport": Fixed("off", _ONE_PASS),
}

# These serve the three-dimensional model, LFRic's input and output, solvers that this model does
# not have, or options that are refused above.
_IGNORED = {
    "base_mesh": "f_lat_deg fplane offline_partitioning prepartitioned",
    "checks": "limit_cfl",
    "departure_points": """horizontal_limit horizontal_method n_dep_pt_iterations
        share_stencil_extent vertical_limit vertical_method vertical_sorting""",
    "domain_size": """planar_domain_max_x planar_domain_max_y planar_domain_min_x
        planar_domain_min_y""",
    "extrusion": "domain_top method stretching_height stretching_method",
    "files": """ancil_directory checkpoint_stem_name diag_stem_name start_dump_directory
        start_dump_filename""",
    "finite_element": "coord_order_nonprime vorticity_in_w1",
    "formulation": """dlayer_on dry_static_adjust eos_method exner_from_eos
        horizontal_physics_predictor horizontal_transport_predictor init_exner_bt l_multigrid
        lagged_orog moisture_formulation p2theta_vert shallow si_momentum_equation
        theta_moist_source use_multires_coupling use_wavedynamics vector_invariant""",
    "helmholtz_solver": """fail_on_non_converged gcrk method monitor_convergence normalise
        preconditioner si_pressure_a_tol si_pressure_maximum_iterations si_pressure_tolerance""",
    "idealised": "f_lon_deg perturb_init",
    "initial_wind": "profile sbr_angle_lat sbr_angle_lon u0 v0",
    "initialization": "ancil_option coarse_aerosol_ancil lbc_option ls_option zero_w2v_wind",
    "io": """checkpoint_times counter_output_suffix diag_active_files diag_always_on_sampling
        end_of_run_checkpoint file_convention multifile_io nodal_output_on_w3 subroutine_counters
        timer_output_path use_xios_io write_conservation_diag write_dump
        write_fluxes write_initial write_minmax_tseries""",
    "logging": "log_to_rank_zero_only run_log_level",
    "mixed_solver": """eliminate_variables fail_on_non_converged guess_np1 mixed_solver_a_tol
        monitor_convergence normalise reference_reset_freq reference_reset_time split_w""",
    "multigrid": """chain_mesh_tags coarsen_multigrid_tiles max_tiled_multigrid_level
        multigrid_chain_nitems""",
    "partitioning": """coarsen_multigrid_tiles generate_inner_halos inner_halo_tiles
        max_tiled_multigrid_level partitioner tile_size_x tile_size_y""",
    "planet": "cp p_zero rd",
    "section_choice": """aerosol boundary_layer cloud convection dynamics microphysics
        orographic_drag radiation spectral_gwd stochastic_physics surface""",
    "shallow_water_settings": "e_z_diagnostic e_z_frequency",
    "shallow_water_test_coeff": "u1 u2",
    "solver": """fail_on_non_converged gcrk maximum_iterations method monitor_convergence
        preconditioner tolerance""",
    "subgrid": """calculate_detj dep_pt_stencil_extent rho_approximation
        rho_approximation_stencil_extent""",
    "time": "calendar_origin",
    "timestepping": "runge_kutta_method spinup_period tau_r tau_t tau_u",
    "transport": """adjust_theta adjust_theta_above adjust_tracer_equation adjust_vhv_wind
        calculate_detj cfl_mol_1d_stab cfl_mol_2d_stab cfl_mol_3d_stab consistent_metric
        dep_pt_stencil_extent dry_field_name ffsl_advective_splitting ffsl_flux_splitting
        ffsl_inner_order ffsl_scheme ffsl_splitting ffsl_unity_3d ffsl_vertical_order field_names
        fv_vertical_order max_vert_cfl_calc min_value moisture_eqn panel_edge_high_order
        profile_size slice_order special_edges_monotone theta_dispersion_correction theta_variable
        vertical_method vertical_monotone vertical_monotone_order vertical_sl_order wind_mono_top
        wind_mono_top_depth""",
}
IGNORED = tuple(f"{group}.{key}" for group, keys in _IGNORED.items() for key in keys.split())
NAMES = (*FIXED, *IGNORED, *RENAMED)  # every key that these tables spell out
IGNORED_GROUPS = ("energy_correction", "ideal_surface", "radiative_gases", "specified_surface")
