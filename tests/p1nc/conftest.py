import pytest

from lfric_swe._cases.case import make_problem
from lfric_swe._catalogue import load
from lfric_swe._infrastructure.parallel.startup import world


@pytest.fixture
def simulate():
    """Start the model on triangles, in this process, and take some steps."""
    comm, started = world(), []
    from lfric_swe._driver.simulation import Simulation

    def start(case, steps=0, adapt=lambda case: case, **settings):
        defaults = {"discretisation": "p1nc_p1", "swe_test": case, "refinements": 3}
        config = load(None, defaults | settings)
        started.append(Simulation(config, comm, make=lambda *given: adapt(make_problem(*given))))
        for _ in range(steps):
            started[-1].step()
        return started[-1]

    yield start
    for simulation in started:
        simulation.close()
