"""A simulation below `Model`, for tests that change a case's problem or look inside a scheme."""

import dataclasses

from lfric_swe._driver.launch import Launch
from lfric_swe._driver.recipe import Recipe
from lfric_swe._infrastructure.parallel.startup import world


def simulation_of(config, adapt=lambda problem: problem, restarting=False):
    comm = world()
    from lfric_swe._driver.simulation import Simulation

    class Adapted(Recipe):
        def problem(self, subdomain):
            return dataclasses.replace(adapt(super().problem(subdomain)), key=None)

    return Simulation(Adapted(config), comm, Launch(speaks=False), restarting)
