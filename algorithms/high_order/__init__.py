"""Fourth-order spatial terms for the published time step: this project's own extension."""
