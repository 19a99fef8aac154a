"""`Model.run(output_dir=...)` is the command, and Python hears the command's notes."""

import os
import signal
import warnings

import h5py
import pytest
from driving import FILES, NAMELIST, contents, record_steps, results, run, summary

from lfric_swe import InitialState, InputError, Model, ModelWarning, NumericalError
from lfric_swe._catalogue import load

pytestmark = pytest.mark.filterwarnings("error::lfric_swe.ModelWarning")

ON_AN_F_SPHERE = InitialState(geopotential=lambda lon, lat: 1e4, coriolis=lambda lon, lat: 1e-4)


@pytest.fixture(scope="module")
def by_command(tmp_path_factory):
    directory = tmp_path_factory.mktemp("by_command")
    run(directory)
    return directory


def job(directory, *, callback=None, settings=(), **options):
    with Model(NAMELIST, **dict(settings)) as model:
        if callback:
            model.add_callback(callback, every=3)
        model.run(output_dir=directory, **options)
        return model.step_number


def test_the_files_are_the_commands(by_command, tmp_path, capsys):
    job(tmp_path)
    assert sorted(contents(tmp_path)) == FILES
    assert results(tmp_path) == results(by_command)
    assert contents(tmp_path)["resolved.nml"] == contents(by_command)["resolved.nml"]
    assert "Finished at step 10" in capsys.readouterr().out
    with h5py.File(tmp_path / "history.nc") as history:
        assert history.attrs["mesh_kind"] == b"cubed_sphere"


@pytest.mark.parametrize(
    ("reason", "step", "how"),
    [
        ("SIGUSR1", 3, {"callback": lambda model: os.kill(os.getpid(), signal.SIGUSR1)}),
        ("the wall-time limit", 1, {"settings": {"wall_time_limit": 1e-3}}),
    ],
)
def test_an_early_stop_exits_with_75_and_is_continued(by_command, tmp_path, reason, step, how):
    handler = signal.getsignal(signal.SIGUSR1)
    with pytest.raises(SystemExit) as stop:
        job(tmp_path, **how)
    assert stop.value.code == 75
    assert (summary(tmp_path)["reason"], summary(tmp_path)["last_step"]) == (reason, step)
    assert signal.getsignal(signal.SIGUSR1) == handler
    job(tmp_path, restart=True)
    assert results(tmp_path) == results(by_command)


def test_a_finished_run_is_kept_unless_overwritten(tmp_path):
    job(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already holds a run"):
        job(tmp_path)
    assert job(tmp_path, restart=True) == 10  # the script may go on to look at the last state
    assert contents(tmp_path) == before
    job(tmp_path, days=0.0625, overwrite=True)
    assert record_steps(tmp_path) == [0, 1, 2, 3]


def test_one_model_extends_its_own_run(by_command, tmp_path):
    with Model(NAMELIST) as model:
        model.run(days=0.125, output_dir=tmp_path, restart=True)
        model.run(output_dir=tmp_path, restart=True)
    assert results(tmp_path) == results(by_command)


def test_a_restart_without_what_the_script_gave_is_refused_by_name(tmp_path):
    def friction(state, dt):
        state.u.assign(0.9 * state.u.owned)

    def start(forcing=friction, **settings):
        with Model(edge_cells=4, **settings) as model:
            if forcing:
                model.add_forcing(forcing)
            model.run(days=0.0625, output_dir=tmp_path, restart=True)

    own = {"initial": InitialState(geopotential=lambda lon, lat: 1e4)}
    dye = {"tracers": {"dye": lambda lon, lat: lat}}
    start(**own, **dye)
    for changed, name in [
        (own, "dye"),
        (dye, "from_python"),
        (own | dye | {"forcing": None}, "friction"),
    ]:
        with pytest.raises(InputError, match=f"cannot restart.*{name}"):
            start(**changed)


def test_a_blow_up_is_written_in_the_summary(tmp_path):
    with pytest.raises(NumericalError, match="At step 1"), Model(NAMELIST) as model:
        model.add_forcing(lambda state, dt: state.geopot.assign(-state.geopot.owned))
        model.run(output_dir=tmp_path)
    assert summary(tmp_path)["status"] == "failed"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"restart": True}, "need an output_dir"),
        ({"output_dir": "unused", "restart": True, "overwrite": True}, "choose one"),
        ({"output_dir": ""}, "needs a name"),
        ({"days": -1}, "0 or more"),
    ],
)
def test_mistaken_arguments_are_named(options, complaint):
    with Model(edge_cells=4) as model, pytest.raises(InputError, match=complaint):
        model.run(**options)


@pytest.mark.parametrize(
    ("file", "settings", "days", "note"),
    [
        (None, {"discretisation": "p1nc_p1", "refinements": 1}, 0, "no use for .*edge_cells"),
        ("williamson5", {"flow_angle_deg": 45}, 0, "flow_angle_deg is ignored"),
        (None, {"checkpoint_frequency": 2}, 0, "without run.output_dir.*checkpoint_frequency"),
        (None, {"tracer_limiter": True}, 0, "there are no tracers"),
        (None, {"reproducible": True, "si_method": "gcr"}, 0, "si_method is ignored.*Richardson"),
        ("williamson1", {"omega": 0}, 0, "omega is ignored, as williamson1 has no Coriolis"),
        (None, {"initial": ON_AN_F_SPHERE, "omega": 0}, 0, "has its own coriolis"),
        (None, {"timestep_end": 7}, 0, "timestep_end is ignored"),
        (None, {}, 1e-3, "no step is taken"),
        ("gaussian_hill", {"dt": 1200}, None, "288 steps, which now make 4 days. time.run_days"),
    ],
)
def test_a_setting_that_does_nothing_is_noted_at_the_callers_line(file, settings, days, note):
    with (
        pytest.warns(ModelWarning, match=note) as heard,
        Model(file, edge_cells=4, **settings) as m,
    ):
        m.run(days)
    assert [warning.filename for warning in heard] == [__file__]


def test_a_second_run_to_the_same_end_is_noted():
    with Model(edge_cells=4, timestep_end=1) as model:
        model.run()
        with pytest.warns(ModelWarning, match="has been reached"):
            model.run()


def test_run_days_stands_for_timestep_end(tmp_path):
    with warnings.catch_warnings(record=True) as heard:
        assert job(tmp_path, settings={"dt": 900, "run_days": 0.125}) == 12
    assert not heard
    assert load(tmp_path / "resolved.nml").time.timestep_end == 12
    (tmp_path / "days.nml").write_text("&time run_days = 2, timestep_start = 11 /")
    assert load(tmp_path / "days.nml").time.timestep_end == 106
    assert load(tmp_path / "days.nml", {"timestep_end": 20}).time.timestep_end == 20
    with pytest.raises(InputError, match="Keep one"):
        load(None, {"run_days": 1, "timestep_end": 2})
