"""The shell function with which a scheduler's job starts the model, as the templates do."""

GUARDED = "guarded"

GUARD = f"""
# A cancel sends SIGTERM to every process. Open MPI would then kill the ranks, and a shell wrapper
# would end the job under them, so the launcher does not hear it. The ranks get SIGUSR1 as well.
deaf=
if env --block-signal=TERM true 2>/dev/null; then
    deaf="env --block-signal=TERM"
    export OMPI_MCA_orte_launch_agent=${{OMPI_MCA_orte_launch_agent:-$deaf orted}}
fi
launcher= stopped=
trap 'stopped=yes; kill -USR1 -- -$launcher 2>/dev/null || true' USR1 TERM INT
{GUARDED}() {{
    [[ ! $stopped ]] || exit 75
    set -m
    (trap '' USR1 TERM && exec $deaf "$@") </dev/null &
    launcher=$!
    set +m
    while kill -0 "$launcher" 2>/dev/null; do wait "$launcher" || true; done
    wait "$launcher"
}}
"""
