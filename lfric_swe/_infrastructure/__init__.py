"""What lies under the PSy layer: partitions, fields, halos and solvers."""
