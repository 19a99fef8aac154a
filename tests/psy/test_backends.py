"""Plans are plain data, and a back end that shares no code with the CPU's can run them."""

import dataclasses
import enum
from pathlib import Path

import backends_on_ranks
import launch
import numpy as np
import pytest
from python_backend import PythonBackend
from test_layers import MODULES, imports

from lfric_swe import Model
from lfric_swe.psy import V2, Field, X_times_Y, invoke
from lfric_swe.psy._backends.cpu.backend import CpuBackend
from lfric_swe.psy._invoke import layer_of
from lfric_swe.psy._language.metadata import Kernel
from lfric_swe.psy._solvers.builtin import BuiltinSolver
from lfric_swe.psy.solvers import SolverSettings
from lfric_swe.psy.stencils import Stencil


def test_another_back_end_gives_the_same_bits_and_listing():
    backends_on_ranks.main()


@pytest.mark.wide
def test_another_back_end_gives_the_same_bits_and_messages_on_three_ranks():
    done = launch.python(Path(__file__).with_name("backends_on_ranks.py"), ranks=3)
    assert done.stdout.count("agreed") == 3


def test_the_builtin_solver_runs_on_another_back_end(make_domain):
    def solve(backend):
        domain = make_domain(3)
        layer_of(domain, backend)
        diagonal, settings = Field(domain, V2), SolverSettings(tolerance=1e-12)
        diagonal.assign(np.linspace(1, 2, 54))
        solver = BuiltinSolver(
            [diagonal], lambda y, x: invoke(X_times_Y(y[0], diagonal, x[0])), None, settings
        )
        x, b = solver.vector(), solver.vector()
        b[0].assign(1.0)
        solver.solve(x, b, 1.0)
        return x[0].owned

    for backend in (PythonBackend, CpuBackend):
        np.testing.assert_allclose(solve(backend), 1 / np.linspace(1, 2, 54), rtol=1e-11)


def leaves(thing):
    if isinstance(thing, tuple | dict):
        for item in thing.values() if isinstance(thing, dict) else thing:
            yield from leaves(item)
    elif dataclasses.is_dataclass(thing) and not isinstance(thing, Stencil):
        assert thing.__dataclass_params__.frozen
        yield from leaves(vars(thing))
    else:
        yield thing


def test_a_models_plans_hold_no_field_array_or_address():
    with Model("williamson5", edge_cells=6) as model:
        model.step()
        found = list(leaves(tuple(layer_of(model.geometry.cell_area.domain).plans.values())))
    plain = (int, str, range, enum.Enum, type(None), Kernel, Stencil)
    assert {type(leaf) for leaf in found if not isinstance(leaf, plain)} == set()
    assert 8 < max(leaf for leaf in found if isinstance(leaf, int)) < 2**16


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("_infrastructure", set()),
        ("psy._language", {"_language"}),
        ("psy._planning", {"_language", "_planning"}),
        ("psy._checks", {"_language", "_planning", "_checks"}),
        ("psy._backends", {"_language", "_planning", "_checks", "_backends"}),
    ],
)
def test_each_folder_imports_only_those_before_it(folder, allowed):
    used = {
        name.split(".")[2]
        for module, path in MODULES.items()
        if module.startswith(f"lfric_swe.{folder}")
        for name in imports(path.read_text("utf-8"), module)
        if name.startswith("lfric_swe.psy.")
    }
    assert used == allowed
