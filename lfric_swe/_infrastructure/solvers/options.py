"""What the user's PETSc options may do to a solve, and what to say when they spoil it."""

from petsc4py import PETSc

from lfric_swe._errors import InputError

OWN_PREFIX = "own_"  # of the model's preconditioners, so that -pc_type passes them by
LOOSEST_TOLERANCE = 0.5  # as in the namelist
_ONLY_WATCH = ("ksp_monitor", "ksp_view", "ksp_converged_reason", "ksp_converged_rate")


def steering_options() -> str:
    """The user's options that can change a solve, as they were typed; '' if there are none."""
    words = [
        f"-{name} {value or ''}".strip()
        for name, value in PETSc.Options().getAll().items()
        if name.lower().startswith(("ksp_", "pc_", OWN_PREFIX))
        and not name.lower().startswith(_ONLY_WATCH)
    ]
    return " ".join(words)


def wants_right_side(options: PETSc.Options) -> bool:
    """Whether the method can be preconditioned on the right, where it sees the true residual."""
    method = options.getString("ksp_type", "gmres")
    if options.getString("ksp_norm_type", "").lower() == "preconditioned":
        return False
    return method == "gcr" or method.endswith(("gmres", "bcgs"))


def modified_gram_schmidt(options: PETSc.Options, preferred: bool) -> tuple[bool, dict[str, str]]:
    """Whether GMRES is to use that method, and the option to add if the user has made no choice."""
    old, new = "ksp_gmres_modifiedgramschmidt", "ksp_orthogonalization"
    if any(name in options for name in (old, new, "ksp_gmres_classicalgramschmidt")):
        return options.getBool(old, False) or options.getString(new, "") == "mgs", {}
    option = {new: "mgs"} if PETSc.Sys.getVersion() >= (3, 26) else {old: "true"}
    return preferred, option if preferred else {}


def refuse_what_would_hang(method: str, options: PETSc.Options) -> None:
    # That test reads LSQR's data from any method, so each rank would stop at a different time.
    if options.getString("ksp_convergence_test", "").lower() == "lsqr" != method:
        raise InputError("-ksp_convergence_test lsqr is only for -ksp_type lsqr: remove it.")
    if method == "pipelcg":  # which restarts for ever, without counting an iteration
        raise InputError(
            f"-ksp_type {method} needs a symmetric matrix, which the model's are not: choose "
            "another method, such as pipefgmres."
        )


def refusal(error: PETSc.Error, *, has_entries: bool) -> InputError:
    """Advice in place of PETSc's error. `has_entries` is whether -pc_type reaches the system."""
    reason = str(error).splitlines()[-1].rpartition("] ")[2].strip(" *")  # without its rank
    if "shell" not in reason.lower():
        advice = "-ksp_type gmres works, alone or with -pc_type bjacobi."
    elif has_entries:
        advice = "That method also needs a -pc_type, such as jacobi, to assemble the matrix."
    else:
        advice = (
            "This scheme solves a system whose matrix is never assembled, so choose a method "
            "that needs only products with it, such as gmres or bcgs."
        )
    return InputError(f"PETSc cannot use its options ({reason}): check those after `--`. {advice}")


def spoilt_solve(options: str, failure: str, own_iterations: int) -> InputError:
    return InputError(
        f"With PETSc's options {options}, a solve failed: {failure}. Without them it takes "
        f"{own_iterations} iteration(s). Remove them, choose others, or raise -ksp_max_it."
    )


def too_loose(option: str) -> InputError:
    return InputError(
        f"PETSc's option {option} would accept a solve that has removed under half of the "
        "residual. Lower it, or remove it and set mixed_solver.si_tolerance."
    )
