"""One job of a run: its checks, time loop, log and early stops."""
