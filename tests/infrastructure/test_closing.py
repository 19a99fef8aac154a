"""A domain gives back its memory and communicators, whether or not it is closed."""

import gc
import sys
import weakref

import launch
import pytest
from mpi4py import MPI

from lfric_swe import InputError
from lfric_swe._infrastructure.fem.domain import Domain
from lfric_swe._meshes.cubed_sphere import CubedSphere
from lfric_swe.psy import V2, Field, X_times_Y, invoke, setval_c
from lfric_swe.psy._invoke import chained
from lfric_swe.psy._solvers import builtin, petsc
from lfric_swe.psy.solvers import SolverSettings


class System:
    """Like the model's algorithms, it owns a solver whose operator is one of its methods."""

    def __init__(self, domain, kind=petsc.PetscSolver):
        self.diagonal = Field(domain, V2)
        self.solver = kind([self.diagonal], self.multiply, None, SolverSettings())
        x, b = self.solver.vector(), self.solver.vector()
        with chained(domain):
            invoke(setval_c(self.diagonal, 2.0), setval_c(b[0], 1.0))
            self.solver.solve(x, b, 1.0)

    def multiply(self, result, argument):
        invoke(X_times_Y(result[0], self.diagonal, argument[0]))


def new_domain():
    return Domain(CubedSphere(3, 1.0), MPI.COMM_SELF, 1)


@pytest.mark.parametrize("kind", [petsc.PetscSolver, builtin.BuiltinSolver])
def test_closing_frees_fields_without_waiting_for_the_garbage_collector(kind):
    domain = new_domain()
    System(domain, kind)  # Compiling leaves cycles of its own.
    gc.disable()
    try:
        storage = weakref.ref(System(domain, kind).diagonal.storage)
        assert storage() is not None
        domain.close()
        assert storage() is None
    finally:
        gc.enable()


def test_a_field_that_is_kept_can_be_read_but_not_invoked():
    x = Field(new_domain(), V2)
    invoke(setval_c(x, 3.0))
    x.domain.close()
    assert (x.owned == 3).all()
    with pytest.raises(InputError, match="closed"):
        invoke(setval_c(x, 4.0))


def test_on_one_rank_a_forgotten_domain_frees_its_communicator():
    comm = System(new_domain()).diagonal.domain.comm
    assert comm != MPI.COMM_NULL
    gc.collect()
    assert comm == MPI.COMM_NULL


FORGETFUL = """
import gc
from lfric_swe import Model
Model(edge_cells=3).close()
Model(edge_cells=3)
gc.collect()
kept_to_the_end = Model(edge_cells=3)
"""


def test_on_two_ranks_a_forgotten_model_gets_one_warning():
    done = launch.run(sys.executable, "-c", FORGETFUL, ranks=2)
    assert done.stderr.count("ModelWarning: a model was never closed") == 1
