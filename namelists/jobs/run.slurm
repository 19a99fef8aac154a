#!/bin/bash
# A run that resubmits itself until it is finished:
#
#     sbatch run.slurm galewsky.nml [further options of lfric-swe]
#
# Copy this file and edit the lines below. Options given to sbatch reach the first job only.
#
#SBATCH --job-name=lfric-swe
#SBATCH --nodes=1
#SBATCH --ntasks=24
#SBATCH --time=01:00:00
# Warn this script 180 s before the limit. That must cover one step and one checkpoint.
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
# For GPUs: take one # off the next line, set --ntasks to the number of GPUs on all the nodes, and
# add --device cuda to the options.
##SBATCH --gpus-per-node=4

# Load your MPI and activate the environment that holds lfric-swe here.

LAUNCHER=${LAUNCHER:-mpiexec}  # or srun, if your MPI library was built for it

# A cancel sends SIGTERM to every process, and Open MPI answers it by killing the ranks. So its
# launcher, and its daemons on other nodes, start with that signal blocked.
deaf=
if env --block-signal=TERM true 2>/dev/null; then
    deaf="env --block-signal=TERM"
    export OMPI_MCA_orte_launch_agent=${OMPI_MCA_orte_launch_agent:-$deaf orted}
fi

# Launchers pass SIGUSR1 on to the ranks. It goes to a whole process group, because the launcher
# may be inside a shell wrapper, which must itself ignore both signals. SIGTERM means
# scancel or pre-emption, after which it is not for this script to submit another job.
launcher= cancelled=
trap 'interrupted=yes; kill -USR1 -- -$launcher 2>/dev/null' USR1
trap 'interrupted=yes cancelled=yes; kill -USR1 -- -$launcher 2>/dev/null' TERM INT

# The model makes this file if it stops with a checkpoint. Its status, 75, can be lost when the
# launcher kills the last ranks to leave, as `srun --kill-on-bad-exit` does.
export LFRIC_SWE_STOP_FILE=$PWD/.lfric-swe-stopped.$SLURM_JOB_ID.$$

# In the background, since bash runs no trap until a foreground command has ended.
set -m
(
    trap '' USR1 TERM
    exec $deaf $LAUNCHER lfric-swe --restart "$@"
) </dev/null &
launcher=$!
set +m
interrupted=yes
while [[ $interrupted ]]; do
    interrupted=
    wait "$launcher"
    status=$?
done
if rm "$LFRIC_SWE_STOP_FILE" 2>/dev/null; then status=75; fi

if [[ $status == 75 && ! $cancelled ]]; then
    # A member of an array submits itself alone.
    sbatch ${SLURM_ARRAY_TASK_ID:+"--array=$SLURM_ARRAY_TASK_ID"} "$0" "$@"
    exit
fi
exit "$status"
