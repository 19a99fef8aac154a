"""The time of each step, in a run whose step may have been shortened at a restart."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timeline:
    """Steps have been `dt` long since the one numbered `origin_step`."""

    dt: float
    origin_step: int = 0
    origin_time: float = 0.0

    def time_at(self, step: int) -> float:
        return self.origin_time + (step - self.origin_step) * self.dt

    def step_at(self, time: float) -> int:
        """The step that ends nearest to a time."""
        return self.origin_step + round((time - self.origin_time) / self.dt)

    def is_due(self, step: int, every: int) -> bool:
        """Whether the time is a multiple of so many steps, so that daily stays daily."""
        return every > 0 and (step - self.step_at(0.0)) % every == 0

    def going_on(self, step: int, dt: float) -> "Timeline":
        return self if dt == self.dt else Timeline(dt, step, self.time_at(step))
