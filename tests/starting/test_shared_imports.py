"""Rank 0 reads modules for the others, and they never get one that is out of date."""

import json
import sys

import launch

SCRIPT = """
import json, sys
from lfric_swe._infrastructure.parallel import shared_imports
from lfric_swe._infrastructure.parallel.startup import start_mpi

comm, opened = start_mpi(()), []
shared_imports._PACKAGES.add("library")
sys.addaudithook(lambda event, what: event == "open" and opened.append(str(what[0])))
sys.path.insert(0, sys.argv[1 + comm.rank])
shared_imports.share_imports(comm)
import library.part
found = comm.gather([library.part.VALUE, any("part." in name for name in opened)])
if comm.rank == 0:
    shared_imports.note_imports()
    print(json.dumps(found))
"""


def test_a_module_is_read_once_and_afresh_unless_a_rank_looks_elsewhere(tmp_path):
    def write(folder, value):
        (package := tmp_path / folder / "library").mkdir(parents=True, exist_ok=True)
        (package / "__init__.py").touch()
        (package / "part.py").write_text(f"VALUE = {value}")

    def values_and_readers():
        env = {"LFRIC_SWE_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        folders = [tmp_path / name for name in ("common", "common", "other")]
        return json.loads(
            launch.run(sys.executable, "-c", SCRIPT, *folders, ranks=3, env=env).stdout
        )

    write("common", 1)
    write("other", 7)
    assert values_and_readers() == [[1, True], [1, True], [7, True]]
    write("common", 2)
    assert values_and_readers() == [[2, True], [2, False], [7, True]]


def test_the_command_leaves_numpy_to_be_shared():
    code = "import sys, lfric_swe._driver.command; sys.exit('numpy' in sys.modules)"
    launch.run(sys.executable, "-c", code)
