"""From one kernel's source, the kernels of its tangent and of its adjoint."""
