"""What the command says and refuses."""

import os
import pty
import re
import sys

import driving
import launch
import pytest
from driving import the_error

from lfric_swe import __version__
from lfric_swe._catalogue import load
from lfric_swe._driver.command.parser import parse_command
from lfric_swe._driver.ram import cgroup_limit_mb
from lfric_swe._errors import InputError
from lfric_swe._settings.examples import example_text


@pytest.fixture
def without_mpi(tmp_path):
    for name in ("mpi4py", "petsc4py", "numba", "matplotlib"):
        (tmp_path / f"{name}.py").write_text(f"raise ImportError('No module named {name}')")
    return {"PYTHONPATH": str(tmp_path)}


def test_help_version_and_examples_need_no_mpi(without_mpi):
    def output(*words):
        return launch.lfric_swe(*words, env=without_mpi).stdout

    assert "--restart" in output("--help")
    assert output("--version") == f"lfric-swe {__version__}\n"
    assert "williamson5" in output("example").split()
    assert output("example", "galewsky") == example_text("galewsky")


def test_several_ranks_without_mpi_get_one_line_of_advice(without_mpi, tmp_path):
    launched = without_mpi | {"PMI_SIZE": "4", "PMI_RANK": "0"}
    done = driving.run(tmp_path / "run", env=launched, status=1)
    assert re.fullmatch(r".*install.*mpi4py.*\n", the_error(done))


def test_a_launcher_of_another_library_is_named(tmp_path):
    done = driving.run(tmp_path / "run", env={"PMI_SIZE": "4", "PMI_RANK": "0"}, status=1)
    assert "launcher" in the_error(done)
    assert not (tmp_path / "run").exists()


def test_ranks_speak_as_one(tmp_path):
    assert (
        launch.run(sys.executable, "-m", "lfric_swe", "--version", ranks=3).stdout.count("\n") == 1
    )
    assert "--bogus" in the_error(driving.run(tmp_path, "--bogus", ranks=3, status=2))
    assert "dt" in the_error(driving.run(tmp_path, "timestepping.dtt=1", ranks=3, status=2))


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("a.nml --restart --overwrite", "not allowed with"),
        ("a.nml --threads 0", "from 1"),
        ("a.nml --output-dir=", "empty"),
        ("a.nml -ksp_monitor", "after a lone --"),
        ("a.nml --set a.b=1 c.d=2", "its own --set"),
        ("plto output/a", "'plot'"),
        ("plot", "lfric-swe plot --help"),
    ],
)
def test_a_mistyped_command_gets_advice(words, advice):
    with pytest.raises(InputError, match=advice):
        parse_command(words.split())


def test_an_example_that_has_not_been_written_out_gets_the_command_for_it(tmp_path):
    done = launch.lfric_swe("galewsky.nml", cwd=tmp_path, check=False)
    assert done.returncode == 2
    assert "lfric-swe example galewsky > galewsky.nml" in the_error(done)


def test_options_after_two_dashes_reach_petsc(tmp_path):
    done = driving.run(tmp_path, "time.timestep_end=1", "--quiet", "--", "-ksp_converged_reason")
    assert {line.split()[0] for line in done.stdout.splitlines()} == {"Linear"}


def test_a_dry_run_prints_the_settings_and_writes_nothing(tmp_path):
    printed = driving.run(tmp_path / "run", "--dry-run").stdout
    assert not (tmp_path / "run").exists()
    assert re.search(r"memory: \d+ MB", printed)
    assert re.search(r"advective 0\.\d+, gravity wave 0\.\d+", printed)
    (tmp_path / "printed.nml").write_text(printed)
    assert load(tmp_path / "printed.nml") == load(driving.NAMELIST)


def test_psy_prints_python_even_for_a_huge_mesh():
    done = launch.lfric_swe("psy", driving.NAMELIST, "--set", "cubedsphere_mesh.edge_cells=3072")
    compile(done.stdout, "psy", "exec")
    assert "halo" in done.stdout


def test_a_mesh_too_large_for_memory_is_refused_with_the_estimate(tmp_path):
    done = driving.run(tmp_path / "run", "cubedsphere_mesh.edge_cells=600000", ranks=2, status=2)
    assert re.search(r"2,160,000,000,000 cells needs about [\d,.]+ TB", the_error(done))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("entry", "folder", "name", "unlimited"),
    [
        ("0::/job/step", "", "memory.max", "max"),
        ("4:cpu,memory:/job/step", "memory", "memory.limit_in_bytes", 2**63 - 4096),
    ],
)
def test_the_limit_of_an_enclosing_cgroup_counts(tmp_path, entry, folder, name, unlimited):
    step = tmp_path / "sys/fs/cgroup" / folder / "job/step"
    step.mkdir(parents=True)
    (step / name).write_text(f"{unlimited}\n")
    (step.parent / name).write_text(f"{300 * 2**20}\n")
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"{entry}\n")
    assert cgroup_limit_mb(tmp_path) == 300


@pytest.mark.wide
def test_a_batch_log_has_plain_lines_then_timers_and_the_checksum(unbroken):
    log = unbroken.with_name("log").read_bytes().decode()
    assert "%|" not in log
    assert re.findall(r"^step +(\d+)/10", log, re.MULTILINE) == [str(n) for n in range(1, 11)]
    for word in ("halo_wait", "global_sums", driving.summary(unbroken)["checksum"]):
        assert log.count(word) == 1


@pytest.mark.wide
@pytest.mark.skipif(sys.platform != "linux", reason="looks for the launcher in /proc")
def test_a_terminal_gets_a_bar_through_mpiexec(tmp_path):
    screen, terminal = pty.openpty()
    command = [*launch.mpiexec(2), *driving.words(tmp_path)]
    with driving.started(command, env={"TERM": "xterm"}, stdout=terminal) as process:
        assert process.wait(300) == 0
    os.close(terminal)
    shown = b""
    while b"Finished" not in shown:
        shown += os.read(screen, 1 << 16)
    os.close(screen)
    assert b"100%|" in shown
    assert b"step 10/10" not in shown


def test_a_misspelt_petsc_option_gets_a_note(tmp_path):
    options = ("--", "-ksp_tpye", "bcgs", "-ksp_max_it", "90", "-ksp_monitor")
    assert "PETSc has not used -ksp_tpye: check" in driving.run(tmp_path, *options).stdout
