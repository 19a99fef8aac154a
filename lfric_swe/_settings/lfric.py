"""The keys of LFRic's namelists that are not settings here: some harmless, some not."""

from dataclasses import dataclass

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


_SPHERE = "the model runs on the whole sphere only"
_TIME_SCHEME = "choose the time step with shallow_water_settings.time_scheme"
_METHOD_OF_LINES = "transport is by the unsplit method of lines, with SSP-RK3 stages"
_UNLIMITED = "geopotential and vorticity have no limiter (tracers have transport.tracer_limiter)"
_LINEAR = "the reconstruction is a two-dimensional upwind polynomial fit to the field itself"
_ELEMENTS = "the elements are the rehabilitated lowest-order ones, on quadrilaterals"
_NO_SPINUP = "there is no spin-up (initial_data.filter_hours removes initial noise)"

FIXED = {
    "base_mesh.geometry": Fixed("spherical", _SPHERE),
    "base_mesh.topology": Fixed("fully_periodic", _SPHERE),
    "base_mesh.fplane": Fixed(False, _SPHERE),
    "extrusion.number_of_layers": Fixed(1, "the model has one layer"),
    "finite_element.cellshape": Fixed("quadrilateral", _ELEMENTS),
    "finite_element.coord_system": Fixed("xyz", "coordinates are Cartesian polynomials"),
    "finite_element.element_order": Fixed(0, _ELEMENTS),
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
    "partitioning.partitioner": Fixed("cubedsphere", _SPHERE),
    "shallow_water_settings.momentum_form": Fixed(
        "vector_invariant", "the momentum equation is in vector-invariant form"
    ),
    "shallow_water_settings.thermal_swe": Fixed(False, "there is no buoyancy equation"),
    "time.calendar": Fixed("timestep", "a run's length is counted in steps"),
    "time.calendar_type": Fixed("gregorian", "output is dated in the Gregorian calendar"),
    "timestepping.method": Fixed("semi_implicit", _TIME_SCHEME),
    "timestepping.spinup_alpha": Fixed(False, _NO_SPINUP),
    "timestepping.spinup_winds": Fixed(False, _NO_SPINUP),
    "transport.enforce_min_value": Fixed(False, _UNLIMITED),
    "transport.horizontal_method": Fixed(1, _METHOD_OF_LINES),
    "transport.log_space": Fixed(False, _LINEAR),
    "transport.monotone": Fixed(1, _UNLIMITED),
    "transport.oned_reconstruction": Fixed(False, _LINEAR),
    "transport.operators": Fixed("fv", _LINEAR),
    "transport.reversible": Fixed(False, _LINEAR),
    "transport.runge_kutta_method": Fixed("ssp3", _METHOD_OF_LINES),
    "transport.scheme": Fixed(1, _METHOD_OF_LINES),
    "transport.splitting": Fixed(1, _METHOD_OF_LINES),
}

# These serve the three-dimensional model, LFRic's input and output, solvers that this model does
# not have, or options that are refused above.
_IGNORED = {
    "base_mesh": "f_lat_deg offline_partitioning prime_mesh_name",
    "domain_size": """planar_domain_max_x planar_domain_max_y planar_domain_min_x
        planar_domain_min_y""",
    "extrusion": "domain_top method stretching_height stretching_method",
    "files": "checkpoint_stem_name diag_stem_name start_dump_directory start_dump_filename",
    "finite_element": "vorticity_in_w1",
    "formulation": """dlayer_on dry_static_adjust eos_method exner_from_eos init_exner_bt
        l_multigrid moisture_formulation shallow si_momentum_equation use_multires_coupling
        use_wavedynamics vector_invariant""",
    "helmholtz_solver": """gcrk method normalise preconditioner si_pressure_a_tol
        si_pressure_maximum_iterations si_pressure_tolerance""",
    "initial_wind": "profile sbr_angle_lat sbr_angle_lon u0 v0",
    "initialization": "ancil_option lbc_option ls_option",
    "io": """counter_output_suffix file_convention nodal_output_on_w3 subroutine_counters
        subroutine_timers timer_output_path use_xios_io write_conservation_diag write_dump
        write_fluxes write_minmax_tseries""",
    "logging": "run_log_level",
    "mixed_solver": """eliminate_variables guess_np1 mixed_solver_a_tol normalise
        reference_reset_freq split_w""",
    "multigrid": "chain_mesh_tags multigrid_chain_nitems",
    "planet": "cp p_zero rd",
    "section_choice": """aerosol boundary_layer cloud convection dynamics microphysics
        orographic_drag radiation spectral_gwd stochastic_physics surface""",
    "shallow_water_settings": "e_z_diagnostic e_z_frequency",
    "shallow_water_test_coeff": "u1 u2",
    "solver": "gcrk maximum_iterations method preconditioner tolerance",
    "subgrid": """calculate_detj dep_pt_stencil_extent rho_approximation
        rho_approximation_stencil_extent""",
    "timestepping": "runge_kutta_method spinup_period tau_r tau_t tau_u",
    "transport": """cfl_mol_1d_stab cfl_mol_2d_stab cfl_mol_3d_stab consistent_metric
        dry_field_name ffsl_advective_splitting ffsl_flux_splitting ffsl_scheme field_names
        fv_vertical_order max_vert_cfl_calc min_value moisture_eqn profile_size slice_order
        vertical_method vertical_sl_order""",
}
IGNORED = tuple(f"{group}.{key}" for group, keys in _IGNORED.items() for key in keys.split())
