"""The time loop."""

import time
from contextlib import closing

from lfric_swe._output.checkpoint import Progress
from lfric_swe._run.log import Log, Meter
from lfric_swe._run.recorder import Recorder
from lfric_swe._run.stopping import StopVote
from lfric_swe._simulation import Simulation


class TimeLoop:
    """Steps a simulation towards its last step, and keeps the accounts of this job."""

    def __init__(
        self, simulation: Simulation, recorder: Recorder, earlier: Progress | None, launched: float
    ) -> None:
        self.simulation = simulation
        self.diagnostics = simulation.diagnostics()  # of the last good state
        self.steps = 0
        self._recorder = recorder
        self._solver_iterations = 0
        self._resuming = earlier is not None
        step = simulation.step_number
        self._earlier = earlier or Progress(step, step, dict(self.diagnostics), 0, {})
        self._setup_seconds = time.monotonic() - launched
        self._launched = launched

    def run(self, vote: StopVote, log: Log, last_checkpoint: bool) -> str | None:
        """Returns the reason for stopping early, if there was one. Collective."""
        simulation, recorder = self.simulation, self._recorder
        config = simulation.config
        end = config.time.timestep_end
        record_every = config.io.diagnostic_frequency
        checkpoint_every = config.io.checkpoint_frequency if config.io.checkpoint_write else 0

        recorder.begin(self.diagnostics, self._resuming)
        reason = None
        with closing(Meter(log, simulation.step_number, end, config.timestepping.dt)) as meter:
            while simulation.step_number < end and reason is None:
                simulation.step()
                step = simulation.step_number
                self._count_step()
                # Records and checkpoints vouch for the rows before them.
                vouching = _is_due(step, record_every) or _is_due(step, checkpoint_every)
                failure = recorder.add_row(self.diagnostics)
                reason = vote.reason_to_stop(failure, recount=vouching or step == end)
                if _is_due(step, record_every):
                    recorder.add_record()
                if _is_due(step, checkpoint_every) and step < end and reason is None:
                    recorder.checkpoint(self.progress())
                meter.show(step, self.diagnostics)

        if simulation.step_number >= end:
            reason = None
            recorder.add_record()
        if reason or last_checkpoint:
            recorder.checkpoint(self.progress())
        else:
            recorder.sync()
        return reason

    def seconds(self) -> dict[str, float]:
        """Where the time since launch has gone."""
        setup, output = self._setup_seconds, self._recorder.seconds
        stepping = time.monotonic() - self._launched - setup - output
        return {"setup": setup, "stepping": stepping, "output": output}

    def progress(self) -> Progress:
        """The accounts of the whole run."""
        earlier = self._earlier
        return Progress(
            step=earlier.step + self.steps,
            first_step=earlier.first_step,
            baseline=earlier.baseline,
            solver_iterations=earlier.solver_iterations + self._solver_iterations,
            seconds={key: s + earlier.seconds.get(key, 0.0) for key, s in self.seconds().items()},
        )

    def _count_step(self) -> None:
        self.diagnostics = self.simulation.diagnostics()
        self.steps += 1
        self._solver_iterations += int(self.diagnostics["solver_iterations"])


def _is_due(step: int, frequency: int) -> bool:
    return frequency > 0 and step % frequency == 0
