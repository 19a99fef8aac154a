"""MPI: start-up, halo exchanges, global reductions and timers."""
