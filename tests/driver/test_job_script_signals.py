"""Every job script outlasts a launcher that is saving, even one inside a shell wrapper.

The launcher is a stand-in. .ci/check_slurm tries the real ones.
"""

import os
import signal
import sys

import driving
import launch
import pytest
from interrupting import wait_until, write_wrapper

from lfric_swe._driver.command import main
from lfric_swe._driver.job.signals import SignalCatcher

# Like Open MPI's, it saves the run on SIGUSR1 and loses it on SIGTERM.
LAUNCHER = """
import os, pathlib, signal, sys, time
folder = pathlib.Path(__file__).parent
def save(*_):
    time.sleep(0.2)
    (folder / "saved").touch()
    os._exit(75)
signal.signal(signal.SIGUSR1, save)
signal.signal(signal.SIGTERM, lambda *_: os._exit(1))
(folder / "running").touch()
time.sleep(100)
"""


def scaling_job(folder, launcher):
    words = ["--scheduler=slurm", "--cores-per-node=1", f"--launcher={launcher} {{ranks}}"]
    assert main(["scaling", "strong", "--ranks=1", f"--directory={folder}", *words]) == 0
    return folder / "ranks1" / "job.sh"


@pytest.mark.parametrize("name", ["run.slurm", "run.pbs", "scaling"])
@pytest.mark.parametrize("event", ["warning", "cancel", "cancel of the script alone"])
def test_the_script_waits_for_the_checkpoint(tmp_path, name, event):
    (tmp_path / "launcher.py").write_text(LAUNCHER)
    wrapper = write_wrapper(tmp_path / "mpirun", f"{sys.executable} {tmp_path}/launcher.py", "bash")
    for submit in ("sbatch", "qsub"):
        write_wrapper(tmp_path / submit, f"touch {tmp_path}/resubmitted; true")
    job = scaling_job(tmp_path / name, wrapper) if name == "scaling" else driving.SCRIPTS / name
    env = {"LAUNCHER": wrapper, "NAMELIST": "any.nml", "PBS_O_WORKDIR": str(tmp_path)}
    env["PATH"] = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"

    with driving.started(["bash", job], env=env) as script:
        wait_until((tmp_path / "running").exists, lambda: script.poll() is None)
        for process in driving.descendants(script.pid) if event == "cancel" else []:
            os.kill(process, signal.SIGTERM)
        script.send_signal(signal.SIGUSR1 if event == "warning" else signal.SIGTERM)
        status = script.wait(60)
        assert (tmp_path / "saved").exists()
    goes_on = event == "warning" and name != "scaling"
    assert (status, (tmp_path / "resubmitted").exists()) == ((0, True) if goes_on else (75, False))


@pytest.mark.parametrize(
    ("name", "member", "options"),
    [
        ("run.slurm", {}, ""),
        ("run.slurm", {"SLURM_ARRAY_TASK_ID": "0"}, "--array=0 "),
        ("run.pbs", {}, ""),
        ("run.pbs", {"PBS_ARRAY_INDEX": "7"}, "-J 7-8:2 "),
        ("run.pbs", {"PBS_ARRAYID": "7"}, "-t 7 "),
    ],
)
def test_a_job_resubmits_itself_alone_even_if_its_status_is_lost(tmp_path, name, member, options):
    script, launcher = driving.SCRIPTS / name, tmp_path / "launcher"
    for submit in ("sbatch", "qsub"):
        write_wrapper(tmp_path / submit, "echo")
    env = {"LAUNCHER": str(launcher), "NAMELIST": "any.nml", "PBS_O_WORKDIR": str(tmp_path)}
    env |= {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", **member}

    write_wrapper(launcher, 'touch "$LFRIC_SWE_STOP_FILE"; exit 143;')
    submitted = launch.run("bash", script, env=env, cwd=tmp_path).stdout
    assert submitted.startswith(options + ("-v " if name == "run.pbs" else str(script)))
    assert not list(tmp_path.glob(".*"))

    write_wrapper(launcher, "exit 143;")  # with no checkpoint
    done = launch.run("bash", script, env=env, cwd=tmp_path, check=False)
    assert (done.returncode, done.stdout) == (143, "")


def test_a_rank_hears_a_signal_that_was_blocked_in_its_launcher():
    catcher, before = SignalCatcher(), signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    try:
        with catcher.listening():
            signal.raise_signal(signal.SIGTERM)
            assert catcher.caught == signal.SIGTERM
    finally:
        after = signal.pthread_sigmask(signal.SIG_SETMASK, before)
    assert signal.SIGTERM in after
