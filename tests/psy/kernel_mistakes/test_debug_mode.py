"""Under debug, a kernel's mistakes are named as it runs, and the shipped kernels make none."""

import mistaken
import numpy as np
import pytest
from every_kernel import EXPLICIT, RUNS, TRACERS, shipped_kernels
from petsc4py import PETSc
from test_changed_constants import CHANGES, define

from lfric_swe import InputError, Model, psy
from lfric_swe.psy import (
    CELL_EDGES,
    CELL_NEIGHBOURS,
    CELLS,
    V1,
    V2,
    Inc,
    Read,
    Row,
    Sum,
    Table,
    Write,
    helper,
    invoke,
    kernel,
    scratch,
)
from lfric_swe.psy._checks.debug.checker import Checker
from lfric_swe.psy.simd import shaped

LEVELS = np.arange(3.0)


@helper
def entry_of(values, place):
    return values[place]


@kernel(CELLS)
def slip(
    cell,
    total: Sum,
    y: Write[V2, 2],
    flux: Inc[V1, CELL_EDGES],
    x: Read[V2, CELL_NEIGHBOURS, 2],
    weights: Table[2],
    mistake: float,
    around: Row[CELL_NEIGHBOURS],
    edges: Row[CELL_EDGES],
):
    """Sound but for the mistake that is asked for, so that one compilation serves for all."""
    work, two = scratch(2), len(weights)
    work[0] = y[cell, 0] = x[cell, -1] * weights[1]
    flux[edges[0]] += work[0]
    if mistake == 1:
        work[0] = x[around[2 * two], 0]
    elif mistake == 2:
        y[cell, two] = 0.0
    elif mistake == 3:
        work[0] = entry_of(x[cell], -3)
    elif mistake == 4:
        work[0] = weights[two]
    elif mistake == 5:
        work[two] = 0.0
    elif mistake == 6:
        work[0] = work[1]
    elif mistake == 7:
        work[0] = y[cell, 1]
    elif mistake == 8:
        work[0] = 2 * flux[edges[1]]
    elif mistake == 9:
        flux[edges[1]] = 1.0
    elif mistake == 10:
        work[0] = x[two, 0]
    elif mistake == 11:
        work[0] = cell % two
    elif mistake == 12:
        work[0] = shaped(work, (2, 2))[0, 0]
    elif mistake == 13:
        work[0] = LEVELS[2 * two]
    elif mistake == 16:
        work[0] = LEVELS[around[0]]
    if mistake != 14:
        y[cell, 1:] = work[0]
    if mistake != 15:
        total[cell] = y[cell].sum()


COMPLAINTS = [
    "indexes around with 4, on an axis of length 4",
    "indexes y with 2, on an axis of length 2",
    r"indexes x with -3.*\n    return values\[place\]",
    "indexes weights with 2",
    "indexes scratch with 2",
    "reads scratch before setting it",
    "reads y before setting it",
    "reads flux, which is declared INC",
    "sets flux, which is declared INC",
    "indexes x by a number of its own making",
    "uses its own index as a number",
    r"gives the shape \(2, 2\) to scratch",
    "indexes a global array with 4",
    "reads y before setting it",
    "leaves a value of total unset",
    "uses around as a number",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("threads", [1, 2])
def test_each_mistake_is_named_with_its_kernel_and_argument(cells, threads):
    kinds = [((2,), V2), ((), V1), ((2,), V2)]
    fields = [cells(*kind, debug=True, threads=threads) for kind in kinds]
    for mistake, complaint in enumerate(COMPLAINTS, 1):
        with pytest.raises(InputError, match=f"slip: .*{complaint}"):
            invoke(slip(*fields, np.ones(2), mistake))
    assert invoke(slip(*fields, np.ones(2), 0)) == [2 * mistaken.CELL_COUNT]


def test_a_component_that_is_left_unset_is_named(cells):
    @kernel(CELLS)
    def half(cell, y: Write[V2, 2]):
        y[cell, 0] = 1.0

    with pytest.raises(InputError, match="half: it leaves a value of y unset"):
        invoke(half(cells((2,), debug=True)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["closure", "passed module", "jitable", "overload", "intrinsic"])
def test_any_kind_of_helper_can_be_followed(cells, kind):
    add, _ = define(*CHANGES[kind][:2])
    assert invoke(add(cells(debug=True))) == [mistaken.CELL_COUNT]


@pytest.mark.wide
@pytest.mark.filterwarnings("error:.*not fully checked")
def test_every_shipped_kernel_passes_and_results_keep_their_bits(monkeypatch, cells):
    checked, run = set(), Checker._run

    def noting_run(checker, *arguments):
        run(checker, *arguments)
        checked.add(checker._loop.kernel.function.py_func)

    def checksum(settings, debug):
        with Model(**settings, debug=debug) as model:
            model.step()
            model.increment(eastward_wind=np.full_like(model.field("geopot"), 1e-3))
            model.to_xarray()
            model.errors()
            return model._simulation.checksum()

    monkeypatch.setattr(Checker, "_run", noting_run)
    checksums = [checksum(settings, debug=True) for settings in RUNS]
    assert checksums[0] == checksum(RUNS[0], debug=False)
    with Model(**EXPLICIT, **TRACERS, edge_cells=3, debug=True) as model:
        model.add_tendency(lambda fields, seconds: {"cosine_bell": 1e-9})
        model.step()
    PETSc.Options()["pc_type"] = "jacobi"  # for the kernels that assemble the matrix
    try:
        checksum(RUNS[0], debug=True)
    finally:
        del PETSc.Options()["pc_type"]
    x = cells(debug=True)
    assert invoke(psy.X_innerproduct_Y(x, x), psy.sum_X(x)) == [mistaken.CELL_COUNT] * 2
    shipped = set(shipped_kernels())
    assert len(shipped) > 100
    assert sorted(f"{f.__module__}.{f.__name__}" for f in shipped - checked) == []
