"""The folders show the layers: imports run one way."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from lfric_swe._catalogue import find_part
from lfric_swe._settings.core import ESSENTIAL
from lfric_swe._settings.parts import PARTS, is_built_in

ROOT = Path(__file__).parents[1]

# From the bottom up. The public API, in lfric_swe/__init__.py, is on top.
LAYERS = [
    {"_errors", "_maths", "namelists"},
    {"_infrastructure", "psy"},
    {"kernels"},
    {"algorithms"},
    {"_settings"},
    {"_io"},
    {"_meshes", "_equations"},
    {"_cases"},
    {"_schemes"},
    {"_forcings"},
    {"_catalogue"},
    {"_analysis", "_scaling"},
    {"_driver"},
]
MODULES = {
    ".".join(
        ("lfric_swe", *path.relative_to(ROOT).with_suffix("").parts[folder == "lfric_swe" :])
    ).removesuffix(".__init__"): path
    for folder in ("lfric_swe", "kernels", "algorithms")
    for path in (ROOT / folder).rglob("*.py")
}
FORBIDDEN = {
    "algorithms": {
        "numpy",
        "scipy",
        "numba",
        "mpi4py",
        "petsc4py",
        "lfric_swe._infrastructure.parallel",
    },
    "kernels": {
        "mpi4py",
        "petsc4py",
        "lfric_swe._infrastructure.parallel",
        "lfric_swe._infrastructure.solvers",
    },
    "_analysis": {"mpi4py", "petsc4py", "lfric_swe._infrastructure.parallel"},
    "_settings": {"mpi4py", "petsc4py", "lfric_swe._infrastructure.parallel"},
}


def height(part):
    return next((k for k, layer in enumerate(LAYERS) if part in layer), len(LAYERS))


def imports(source, package):
    """The full name of everything that some source imports, at any depth in it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def breaches(source, installed_path):
    """The imports that a module, such as lfric_swe/kernels/flux.py, should not have."""
    part = installed_path.with_suffix("").parts[1]
    for name in imports(source, ".".join(installed_path.parts[:-1])):
        top, second, *_ = [*name.split("."), None]
        forbidden = any(f"{name}.".startswith(f"{home}.") for home in FORBIDDEN.get(part, ()))
        upward = top == "lfric_swe" and second != "__version__" and height(second) > height(part)
        if upward or forbidden:
            yield name


@pytest.mark.parametrize("folder", ["lfric_swe", "kernels", "algorithms"])
def test_imports_run_one_way(folder):
    paths = [path.relative_to(ROOT) for path in (ROOT / folder).rglob("*.py")]
    parent = Path() if folder == "lfric_swe" else Path("lfric_swe")
    found = [
        f"{path} imports {name}"
        for path in paths
        for name in breaches((ROOT / path).read_text(encoding="utf-8"), parent / path)
    ]
    assert paths
    assert found == []


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("algorithms/step.py", "def step():\n    import numpy.linalg as la"),
        ("algorithms/step.py", "from lfric_swe._infrastructure import parallel"),
        ("kernels/deep/flux.py", "from ..._settings import Config"),
        ("kernels/flux.py", "from lfric_swe.algorithms import step"),
        ("kernels/flux.py", "from mpi4py import MPI"),
        ("psy/_loop.py", "import lfric_swe.kernels.flux"),
        ("_settings/keys.py", "from lfric_swe._cases.galewsky import Galewsky"),
    ],
)
def test_a_breach_is_noticed(path, source):
    assert len(list(breaches(source, Path("lfric_swe", path)))) == 1


def test_every_folder_has_a_layer_and_no_module_is_loose():
    found = {path.name for path in (ROOT / "lfric_swe").glob("*.py")}
    assert found == {"__init__.py", "__main__.py"}
    assert {name.split(".")[1] for name in MODULES if "." in name} - set().union(*LAYERS) == {
        "__main__"
    }


def test_no_modules_import_each_other_in_a_cycle():
    graph = {}
    for module, path in MODULES.items():
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        names = set(imports(path.read_text("utf-8"), package)) - {"lfric_swe.__version__"}
        graph[module] = {name if name in MODULES else name.rpartition(".")[0] for name in names}
    assert "lfric_swe._driver.model" in graph["lfric_swe"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which lists the modules


def test_only_a_parts_own_module_spells_its_name():
    homes = defaultdict(set)
    for part in PARTS.values():
        if is_built_in(part) and part.kind != ESSENTIAL:
            homes[part.name].add(part.__module__)
    homes["semi_implicit"].add("lfric_swe._settings.lfric")  # also a value of LFRic's own key
    strays = [
        f"{module} spells {node.value!r}"
        for module, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and module not in homes.get(node.value, [module])
    ]
    assert homes["galewsky"] == {find_part("case", "galewsky").__module__}
    assert strays == []
