"""The step at which `Model.run` ends."""

from lfric_swe._driver.launch import Launch
from lfric_swe._driver.simulation import Simulation
from lfric_swe._errors import InputError
from lfric_swe._settings.config import Config
from lfric_swe._settings.core import DAY, MOST_DAYS

END = "time.timestep_end"


def configured_end(config: Config, simulation: Simulation | None) -> int:
    """`timestep_end`, unless that stands for days and a restart has shortened the step."""
    given = config.time
    if END in config.given or not (simulation and simulation.timeline.origin_step):
        return given.timestep_end
    length = (given.timestep_end - given.timestep_start + 1) * simulation.dt
    return simulation.timeline.step_at(simulation.initial_time + length)


def step_after(days: float, simulation: Simulation, launch: Launch) -> int:
    """The step that is nearest to so many days from now."""
    if not 0 <= days <= MOST_DAYS:
        raise InputError(f"days must be a finite number, from 0 to {MOST_DAYS:g}, not {days}.")
    steps = round(days * DAY / simulation.dt)
    if days and not steps:
        launch.note(f"{days:g} days is under half of dt, so no step is taken")
    return simulation.step_number + steps
