import pytest
from simulating import simulation_of

from lfric_swe._catalogue import load


@pytest.fixture
def simulate():
    """Start the model on triangles, in this process, and take some steps."""
    started = []

    def start(case, steps=0, adapt=lambda case: case, **settings):
        defaults = {"discretisation": "p1nc_p1", "swe_test": case, "refinements": 3}
        config = load(None, defaults | settings)
        started.append(simulation_of(config, adapt))
        for _ in range(steps):
            started[-1].step()
        return started[-1]

    yield start
    for simulation in started:
        simulation.close()
