"""Settings for all the tests."""

import launch  # noqa: F401  (records the environment before any test starts MPI)
from hypothesis import HealthCheck, settings

# It needs Slurm and a parallel h5py, so runs only when named, as the checks in .ci do.
collect_ignore = ["clusters"]

# The same few examples on every run, and no limits of time: compilation makes first calls slow.
# For a longer search: make test ARGS=--hypothesis-profile=thorough
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1000)
settings.load_profile("quick")
