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

# Load your MPI and activate the environment that holds lfric-swe here.

LAUNCHER=${LAUNCHER:-mpiexec}  # or srun, if your MPI library was built for it

# Launchers pass SIGUSR1 on to the ranks, whereas on SIGTERM they kill them. SIGTERM also means
# scancel or pre-emption, after which it is not for this script to submit another job.
launcher= cancelled=
trap 'interrupted=yes; kill -USR1 $launcher 2>/dev/null' USR1
trap 'interrupted=yes cancelled=yes; kill -USR1 $launcher 2>/dev/null' TERM

# In the background, since bash runs no trap until a foreground command has ended.
$LAUNCHER lfric-swe --restart "$@" &
launcher=$!
interrupted=yes
while [[ $interrupted ]]; do
    interrupted=
    wait "$launcher"
    status=$?
done

if [[ $status == 75 && ! $cancelled ]]; then
    sbatch "$0" "$@"
    exit
fi
exit "$status"
