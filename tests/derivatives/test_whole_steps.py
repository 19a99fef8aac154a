"""The dot-product test and Taylor's remainder, for whole steps on one rank and three."""

import json
import sys

import launch
import numpy as np
import pytest
import whole_steps
from whole_steps import CARRIED, SCHEMES, check

wide = pytest.mark.wide
SPECTRAL, PUBLISHED, HIGH_ORDER = SCHEMES.values()
FORCED = {"forcings": ["moisture", "drag", "relaxation", "hyperdiffusion", "stirring"]}
PLANE = {"swe_test": "rest", "geometry": "planar", "domain_x": 1e7, "domain_y": 1e7, "ref_gp": 5e4}
OTHERS = {
    "gungho": {**PUBLISHED, "discretisation": "gungho"},
    "gungho_ffsl": {**PUBLISHED, "discretisation": "gungho", "horizontal_method": 2},
    "compatible": {**PUBLISHED, "discretisation": "compatible_fe", "transport_tolerance": 1e-13},
    "triangles": {"discretisation": "p1nc_p1", "refinements": 2, "dt": 600},
    "explicit": {"discretisation": "mixed_fe", "edge_cells": 6, "time_scheme": "rk4", "dt": 600},
    "forced": {**PUBLISHED, **FORCED, "initial_vapour": 0.01, "tracer_limiter": False},
    "limited": {**SPECTRAL, "tracers": ["cosine_bell"], "tracer_limiter": True},
    "williamson4": {**SPECTRAL, "swe_test": "williamson4"},
    "plane": {**PUBLISHED, **PLANE, "edge_cells": 12},
}


def on_ranks(keys, ranks, folder):
    launch.python(whole_steps.__file__, json.dumps(keys), folder / "products.npy", ranks=ranks)
    return np.load(folder / "products.npy")


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(SPECTRAL, id="spectral"),
        pytest.param(PUBLISHED, id="published"),
        pytest.param(HIGH_ORDER, id="high_order", marks=wide),
        *(pytest.param(x | CARRIED, id=f"{k}_in_layers", marks=wide) for k, x in SCHEMES.items()),
        *(pytest.param(x, id=name, marks=wide) for name, x in OTHERS.items()),
    ],
)
def test_three_ranks_pass_the_checks_and_agree_with_one(keys, tmp_path):
    alone = check(keys)
    assert abs(on_ranks(keys, 3, tmp_path) - alone).max() < 1e-8 * abs(alone).max()


@wide
@pytest.mark.parametrize("keys", [SPECTRAL, PUBLISHED], ids=["spectral", "published"])
def test_reproducible_mode_has_the_same_bits_on_any_ranks_threads_and_device(keys, tmp_path):
    alone = check(keys := keys | {"reproducible": True})
    for ranks, more in (
        (3, {"check_halos": True}),
        (1, {"threads": 2}),
        (3, {"device": "emulated"}),
    ):
        np.testing.assert_array_equal(on_ranks(keys | more, ranks, tmp_path), alone)


@wide
def test_a_laptop_with_no_mpi_or_petsc_gives_the_same_products(tmp_path):
    for name in ("mpi4py", "petsc4py"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    words = [whole_steps.__file__, json.dumps(PUBLISHED), tmp_path / "products.npy"]
    launch.run(sys.executable, *words, env={"PYTHONPATH": str(tmp_path)})
    full = check(PUBLISHED)
    assert abs(np.load(words[-1]) - full).max() < 1e-8 * abs(full).max()


@wide
def test_debug_mode_finds_no_fault_in_the_generated_kernels():
    np.testing.assert_array_equal(check(SPECTRAL | {"debug": True}, 1), check(SPECTRAL, 1))


@wide
def test_32_bits_give_the_products_of_64_to_their_own_precision():
    def products(bits):
        with whole_steps.disturbed(**SPECTRAL, bits=bits) as model:
            linear, x = model.linearise(2), 1e-50 * whole_steps.smooth_change(model, 1)
            sizes = whole_steps.sizes_of(model)
            return np.array([linear @ x / sizes, sizes * (linear.T @ (x / sizes**2))])

    assert abs(products(32) - (exact := products(64))).max() < 1e-4 * abs(exact).max()
