"""`--device`: output, restarts and signals, and the errors that come before a run starts."""

import json
import signal
import textwrap

import driving
import launch
import pytest
from driving import results, run, the_error
from under_test import DEVICE, only_the_stand_in

from lfric_swe import InputError, Model
from lfric_swe.psy._backends.gpu.emulated import Emulated

ON_DEVICE, EXACT = ("--device", DEVICE), "reproducible=T"


@pytest.fixture(scope="module")
def on_the_cpu(tmp_path_factory):
    run(directory := tmp_path_factory.mktemp("cpu"), EXACT)
    return results(directory)


def test_a_checkpoint_goes_from_the_cpu_to_three_ranks_of_devices_and_back(tmp_path, on_the_cpu):
    run(tmp_path, EXACT, "timestep_end=3", "--restart")
    done = run(tmp_path, EXACT, "timestep_end=7", "--restart", *ON_DEVICE, "--profile", ranks=3)
    summary = driving.summary(tmp_path)
    assert summary["device"] == DEVICE and 1 <= sum(summary["gpus"].values()) <= 3
    assert summary["profile"]["packing"]["min"] > 0 and summary["profile"]["halo_wait"]["min"] > 0
    assert f"--device {DEVICE}" in done.stdout and "Note" not in done.stdout
    run(tmp_path, EXACT, "--restart")
    assert results(tmp_path) == on_the_cpu


@pytest.mark.wide
def test_a_users_case_forcing_and_schemes_give_the_bits_of_the_cpu(tmp_path):
    parts = ["swe_test=westerly", "forcings=lagged_drag", "time_scheme=two_step", "dt=300"]
    parts += ["flux_scheme=donor_cell", "--load", str(driving.HERE.parent / "parts/own_parts.py")]
    run(tmp_path / "cpu", EXACT, *parts)
    run(tmp_path / "device", EXACT, *parts, *ON_DEVICE)
    assert results(tmp_path / "device") == results(tmp_path / "cpu")


@pytest.mark.wide
def test_a_signal_stops_it_with_a_checkpoint_from_which_it_repeats_its_bits(tmp_path):
    stopped, unbroken = tmp_path / "stopped", tmp_path / "unbroken"
    with driving.started(driving.words(stopped, driving.ENDLESS, *ON_DEVICE)) as job:
        driving.wait_for_step(job, stopped, 2)
        job.send_signal(signal.SIGUSR1)
        assert job.wait(60) == 75
    end = f"timestep_end={driving.summary(stopped)['last_step'] + 3}"
    run(stopped, end, "--restart", *ON_DEVICE)
    run(unbroken, end, *ON_DEVICE)
    assert results(stopped) == results(unbroken)


@pytest.mark.wide
def test_a_dry_run_gives_the_cards_memory_and_psy_shows_its_threads(tmp_path):
    printed = run(tmp_path, "--dry-run", *ON_DEVICE).stdout
    assert "library = 'builtin'" in printed and " free of its " in printed
    listing = launch.lfric_swe("psy", driving.NAMELIST, "--device", "cuda", "--kernel", "blend")
    assert listing.stdout.startswith("def blend_thread(")


@pytest.mark.wide
def test_ranks_share_the_compiling_and_a_job_then_compiles_nothing(tmp_path):
    env, cache = {"LFRIC_SWE_CACHE_DIR": str(tmp_path / "cache")}, tmp_path / "cache"
    launch.lfric_swe("compile", driving.NAMELIST, *ON_DEVICE, ranks=2, env=env)
    filled = set(cache.iterdir())
    run(tmp_path / "run", *ON_DEVICE, ranks=3, env=env)
    assert set(cache.iterdir()) == filled and len(filled) > 40


@pytest.mark.wide
def test_a_scaling_study_says_that_ranks_shared_a_gpu(tmp_path):
    launcher = " ".join(launch.mpiexec("{ranks}"))
    done = launch.lfric_swe(
        *("scaling", "strong", "--ranks", 1, 2, "--edge-cells", 6, "--steps", 2, "--repeats", 1),
        *("--directory", tmp_path, "--launcher", launcher, *ON_DEVICE),
        env={"CUDA_VISIBLE_DEVICES": "0"},
    )
    assert done.stdout.count("2 ranks shared 1 GPU(s)") == 1
    points = json.loads((tmp_path / "scaling.json").read_text())["points"]
    assert [(point["device"], point["gpus"]) for point in points] == [(DEVICE, 1)] * 2


@pytest.mark.parametrize(
    ("scheduler", "lines"),
    [
        (
            "slurm",
            ["#SBATCH --nodes=3", "#SBATCH --gpus-per-node=4", "#SBATCH --ntasks-per-node=4"],
        ),
        ("pbs", ["#PBS -l select=3:ncpus=64:mpiprocs=4:ompthreads=1:ngpus=4"]),
    ],
)
def test_a_studys_jobs_ask_for_a_gpu_for_each_rank(tmp_path, scheduler, lines):
    words = ["scaling", "strong", "--ranks", 12, "--scheduler", scheduler, "--device", "cuda"]
    words += ["--cores-per-node", 64, "--directory", tmp_path]
    assert "needs --gpus-per-node" in the_error(launch.lfric_swe(*words, check=False))
    launch.lfric_swe(*words, "--gpus-per-node", 4)
    script = (tmp_path / "ranks12" / "job.sh").read_text()
    assert {*lines} <= {*script.splitlines()} and "--device cuda" in script


def cupy_whose(runtime):
    """The source of a mock of CuPy, with these lines in its runtime."""
    return {
        "__init__.py": "",
        "cuda/__init__.py": "",
        "cuda/runtime.py": "class CUDARuntimeError(RuntimeError): pass\n"
        + textwrap.dedent(runtime),
    }


def counting_raises(driver, message):
    return cupy_whose(f"""
        def driverGetVersion(): return {driver}
        def getDeviceCount(): raise CUDARuntimeError({message!r})""")


TOO_OLD = "cudaErrorInsufficientDriver: CUDA driver version is insufficient"
BROKEN_CUPIES = {
    "needs CuPy, which is not installed: pip install": {
        "__init__.py": "raise ModuleNotFoundError(name='cupy')"
    },
    "does not load (ImportError: libcudart.so.12 is absent)": {
        "__init__.py": r"raise ImportError('==\nFailed.\n ImportError: libcudart.so.12 is absent')"
    },
    "found no NVIDIA driver": counting_raises(0, TOO_OLD),
    "too old for this CuPy, as it goes only to CUDA 12.4": counting_raises(12040, TOO_OLD),
    "found no GPU that it can use (cudaErrorNoDevice": counting_raises(13000, "cudaErrorNoDevice"),
}


@pytest.mark.wide
@pytest.mark.parametrize(("place", "complaint"), list(enumerate(BROKEN_CUPIES)))
def test_no_usable_gpu_is_one_error_and_never_a_run_on_the_cpu(tmp_path, place, complaint):
    for name, text in BROKEN_CUPIES[complaint].items():
        (file := tmp_path / "mock" / "cupy" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    options = {"env": {"PYTHONPATH": str(tmp_path / "mock")}, "ranks": None if place else 2}
    done = run(tmp_path / "run", "--device", "cuda", status=2, **options)
    assert complaint in the_error(done) and not (tmp_path / "run").exists()


@pytest.mark.parametrize("where", ["command", "environment"])
def test_an_option_for_petscs_solver_is_refused(tmp_path, where):
    words = ("--", "-ksp_rtol", "1e-3") if where == "command" else ()
    env = {} if words else {"PETSC_OPTIONS": "-ksp_rtol 1e-3"}
    done = run(tmp_path / "run", *ON_DEVICE, *words, status=2, env=env)
    assert "-ksp_rtol cannot apply" in the_error(done) and not (tmp_path / "run").exists()


@only_the_stand_in
def test_a_mesh_too_large_for_the_card_is_refused(monkeypatch):
    monkeypatch.setattr(Emulated, "memory", lambda self: (2**27, 2**28))
    complaint = r"221,184 cells needs about \d+ MB .* but that has 128 MB free of its 256 MB"
    with pytest.raises(InputError, match=complaint):
        Model("galewsky", edge_cells=192, device=DEVICE)


def test_an_unknown_device_is_refused():
    with pytest.raises(InputError, match="one of 'cpu', 'cuda', 'emulated', not 'gpu'"):
        Model("galewsky", device="gpu")
