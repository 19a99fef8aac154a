#!/bin/sh
# Print how many ranks `make run` starts: the cores that this process may use, at most 24.

# nproc would answer with OpenMP's thread count if there were one.
unset OMP_NUM_THREADS OMP_THREAD_LIMIT
cores=$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)

# A container sees all the host's cores, but may have a quota of fewer.
if [ -r /sys/fs/cgroup/cpu.max ] && read -r quota period </sys/fs/cgroup/cpu.max &&
    [ "$quota" != max ]; then
    allowed=$((quota > period ? quota / period : 1))
    cores=$((allowed < cores ? allowed : cores))
fi
echo $((cores < 24 ? cores : 24))
