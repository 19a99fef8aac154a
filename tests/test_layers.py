"""Imports run one way: driver, algorithms, kernels, then the PSy vocabulary and infrastructure."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# From the bottom up. Whatever else is in lfric_swe/ belongs to the driver, which is on top.
LAYERS = [
    {"_errors", "_netcdf", "_sphere", "_ugrid"},
    {"_infrastructure", "psy"},
    {"kernels"},
    {"algorithms"},
]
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
    "_config": {"mpi4py", "petsc4py", "lfric_swe._infrastructure.parallel"},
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
        ("kernels/deep/flux.py", "from ..._config import Config"),
        ("kernels/flux.py", "from lfric_swe.algorithms import step"),
        ("kernels/flux.py", "from mpi4py import MPI"),
        ("psy/_loop.py", "import lfric_swe.kernels.flux"),
    ],
)
def test_a_breach_is_noticed(path, source):
    assert len(list(breaches(source, Path("lfric_swe", path)))) == 1
