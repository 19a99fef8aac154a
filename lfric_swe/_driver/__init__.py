"""The model, with the only time loop; its callbacks; and the command, which builds a model."""
