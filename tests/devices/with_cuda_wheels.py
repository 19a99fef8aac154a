"""What NVIDIA's wheels can check with no GPU. .ci/check_ptx runs this, and names $PTXAS."""

import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import launch
import numpy as np
import pytest
from every_kernel import EXPLICIT, RUNS, SPECTRAL, TRACERS, shipped_kernels
from psy_kernels import add_to_corners, sum_and_max
from users_kernels import FUNCTIONS, choosy, mathematics

from lfric_swe import Model, psy
from lfric_swe.psy import V0, V2, Field, invoke
from lfric_swe.psy._backends.gpu import routines
from lfric_swe.psy._backends.gpu.compiler import DeviceCompiler
from lfric_swe.psy._backends.gpu.ptx import ARCHITECTURES
from lfric_swe.psy._derivatives.kernels.writing import GeneratedKernel
from lfric_swe.psy._invoke import layer_of

PTXAS = os.environ["PTXAS"]
# Arithmetic that ptxas may fuse, approximate or flush to zero, and so not the CPU's.
LOOSE = re.compile(r"\b(?:add|sub|mul|mad)\.f(?:32|64)\b|\.approx\b|\.full\b|\.ftz\b")
ONLY_FOR_PETSC = {"continuity_entries", "momentum_entries"}  # which assemble its matrix


def loops_of(domain):
    return {link.loop for plan in layer_of(domain).plans.values() for link in plan.chain.links}


def compiler_for(domain, architecture="sm_80"):
    return DeviceCompiler(layer_of(domain).backend.compiler, domain, architecture)


def assemble(binary, folder, card):
    """ptxas's report on a routine."""
    source = folder / f"{binary.name}.ptx"
    source.write_bytes(binary.code)
    words = [PTXAS, "--verbose", f"--gpu-name={card}", source, "-o", source.with_suffix(".cubin")]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    assert f"entry function '{binary.name}'" in done.stderr
    return done.stderr


@pytest.mark.filterwarnings("ignore::lfric_swe.ModelWarning")
def test_every_shipped_loop_assembles_with_strict_arithmetic(tmp_path):
    binaries, met = set(), set()
    forced = {**EXPLICIT, **TRACERS, "edge_cells": 3}
    for settings in (*RUNS, forced, RUNS[0] | {"reproducible": True}):
        with Model(**settings) as model:
            if settings is forced:
                model.add_tendency(lambda fields, seconds: {"cosine_bell": 1e-9})
            model.step()
            model.increment(eastward_wind=np.full_like(model.field("geopot"), 1e-3))
            model.to_xarray()
            model.errors()
            model._simulation.checksum()
            x = model.geometry.cell_area
            invoke(psy.X_innerproduct_Y(x, x), psy.sum_X(x))
            loops = loops_of(x.domain)
            binaries |= set(map(compiler_for(x.domain).binary, loops))
            met |= {loop.kernel.function.py_func for loop in loops}
    assert {each.__name__ for each in set(shipped_kernels()) - met} == ONLY_FOR_PETSC
    binaries = [binary for binary in binaries if binary.code]
    assert len(binaries) > 150
    assert [x.name for x in binaries if LOOSE.search(x.code.decode())] == []
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(threads.map(lambda binary: assemble(binary, tmp_path, "sm_90"), binaries))


@pytest.mark.parametrize("settings", [RUNS[0], SPECTRAL], ids=["published", "spectral"])
def test_the_generated_derivatives_assemble(tmp_path, settings):
    with Model(**settings) as model:
        linear, domain = model.linearise(1), model.geometry.cell_area.domain
        linear.T @ (linear @ linear.start)
        loops = [x for x in loops_of(domain) if isinstance(x.kernel, GeneratedKernel)]
        binaries = [x for x in set(map(compiler_for(domain).binary, loops)) if x.code]
    assert {"tangent", "adjoint"} <= {x.kernel.name.rpartition("_")[2] for x in loops}
    assert [x.name for x in binaries if LOOSE.search(x.code.decode())] == []
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(threads.map(lambda binary: assemble(binary, tmp_path, "sm_90"), binaries))


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_users_kernels_and_the_back_ends_routines_assemble(make_domain, tmp_path, architecture):
    domain = make_domain(device="cpu")
    x, y = Field(domain, V2), Field(domain, V2, (FUNCTIONS,))
    invoke(choosy(x), mathematics(y, x), add_to_corners(Field(domain, V0), x), sum_and_max(x))
    compiler = compiler_for(domain, architecture)
    binaries = [compiler.binary(loop) for loop in loops_of(domain)]
    for function in (routines.mark, routines.copy, routines.reduce, routines.triad):
        binaries.append(compiler.routine(function, *routines.kinds(function, "int32*")))
    for binary in binaries:
        assert not re.search(rb"^\.extern", binary.code, re.M), binary.name
        is_strict = not LOOSE.search(binary.code.decode())
        assert is_strict != binary.name.startswith("mathematics")  # libdevice has its own ways
        assemble(binary, tmp_path, "sm_90")


@pytest.mark.skipif(bool(shutil.which("nvidia-smi")), reason="this machine has a driver")
def test_cupy_itself_finds_no_driver(tmp_path):
    namelist = tmp_path / "empty.nml"
    namelist.write_text("&time timestep_end=1 /\n")
    done = launch.lfric_swe(namelist, "--device", "cuda", check=False, cwd=tmp_path)
    assert done.returncode == 2 and "found no NVIDIA driver" in done.stderr
    assert list(tmp_path.iterdir()) == [namelist]
