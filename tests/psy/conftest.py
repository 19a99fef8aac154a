import pytest

from lfric_swe._infrastructure.parallel.startup import world

COMM = world()  # before any module here imports PETSc


@pytest.fixture
def make_domain():
    """Cubed spheres of unit radius on this process, closed afterwards."""
    from lfric_swe._infrastructure.fem.domain import Domain
    from lfric_swe._meshes.cubed_sphere import CubedSphere

    made = []

    def make(edge_cells, depth=4, **options):
        made.append(Domain(CubedSphere(edge_cells, 1.0), COMM, depth, **options))
        return made[-1]

    yield make
    for domain in made:
        domain.close()
