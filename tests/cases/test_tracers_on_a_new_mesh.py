"""A tracer that goes on to another mesh stays within its range, and keeps its mass."""

import sys

import launch
import numpy as np
import pytest
from weather_files import settings_for

from lfric_swe import Model
from lfric_swe._infrastructure.parallel.lone_process import COMM_SELF
from lfric_swe._maths.bounding import bounded_like

pytestmark = pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")

TRACERS = {"tracers": ["tracer_step"]}


def summary(model):
    """The tracer's range and its mass."""
    tracer, masses = model.field("tracer_step"), model.field("cell_area") * model.field("geopot")
    return tracer.min(), tracer.max(), tracer @ masses


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    with Model("williamson5", edge_cells=12, timestep_end=1, **TRACERS) as model:
        model.run(output_dir=folder)
        return folder, summary(model)


@pytest.mark.parametrize(("edge_cells", "area_error"), [(24, 1e-6), (17, 1e-6), (8, 5e-6)])
def test_on_the_sphere(earlier, edge_cells, area_error):
    folder, before = earlier
    with Model(**settings_for(folder, edge_cells=edge_cells, **TRACERS)) as model:
        after = summary(model)
    assert before[0] - 1e-14 <= after[0] < after[1] <= before[1] + 1e-14
    # The model's areas come from quadrature, and those of the interpolation are exact.
    assert after[2] == pytest.approx(before[2], rel=area_error)


ON_RANKS = """
import sys
from mpi4py import MPI
from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load
from lfric_swe._io.gridded.subdomain import Subdomain

given = {"swe_test": "from_file", "initial_data.filename": sys.argv[1], "tracers": "tracer_step"}
config = load(None, given | {"edge_cells": 29})
mesh = config.mesh.build(MPI.COMM_WORLD)
part, whole = (Subdomain(mesh.spacing, mesh, comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
centres = mesh.lonlat(mesh.cell_centres(part.cells))
shared, alone = (make_problem(config, x).tracers["tracer_step"](*centres) for x in (part, whole))
assert (shared == alone).all()
"""


@pytest.mark.wide
def test_the_bits_do_not_depend_on_the_ranks(earlier):
    launch.run(sys.executable, "-m", "mpi4py", "-c", ON_RANKS, earlier[0], ranks=2)


def test_on_a_plane(tmp_path):
    with Model("planar_hill", edge_cells=12, timestep_end=1, **TRACERS) as model:
        model.run(output_dir=tmp_path)
        before = summary(model)
    with Model("planar_hill", **settings_for(tmp_path, edge_cells=20, **TRACERS)) as model:
        after = summary(model)
    assert before[0] - 1e-14 <= after[0] < after[1] <= before[1] + 1e-14
    assert after[2] == pytest.approx(before[2], rel=1e-13)


@pytest.mark.parametrize("values", [[-0.2, 0.0, 0.3, 1.4], [-1.0, -1.0, -1.0, 2.0]])
def test_the_mass_is_restored_even_if_no_value_lies_between_the_limits(values):
    old, masses = np.array([0.0, 1.0]), np.array([1.0, 2.0, 3.0, 4.0])
    found = bounded_like(np.array(values), masses, old, np.full(2, 5.0), COMM_SELF, ...)
    assert 0 <= found.min() <= found.max() <= 1
    assert found @ masses == pytest.approx(5, rel=1e-14)
