"""The model. Below it are `job`, a run with an output directory, and the `command`."""
