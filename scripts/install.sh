#!/usr/bin/env bash
# Make a virtual environment that holds lfric-swe and a parallel PETSc.
#
# usage: scripts/install.sh [VENV [PIP_ARGUMENT...]]
#
# VENV is .venv by default. With no pip arguments, this checkout is installed editable, with the
# developers' tools. PETSc comes from the first of these routes that is open, or from $ROUTE:
#   existing   a petsc4py that $PYTHON (or python3, or /usr/bin/python3) already imports
#   apt        the distribution's packages, as root or through sudo
#   unpacked   the same packages, unpacked inside VENV by a user who is not root
#   pypi       built from source
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
venv=${1:-.venv}
[[ $venv == /* ]] || venv=$PWD/$venv
requirements=("${@:2}")
[[ $# -gt 1 ]] || requirements=(--editable "${root}[dev]")
route=${ROUTE:-auto}
python=${PYTHON:-python3}
stamp=$venv/lfric-swe.stamp

APT_PACKAGES=(
    python3-venv python3-mpi4py python3-petsc4py python3-petsc4py-real libpetsc-real-dev
    openmpi-bin
    libopenblas0-serial # or PETSc gets the slow reference BLAS
    libgomp1            # for --threads
)

say() { echo "install: $*" >&2; }
fail() { say "$*" && exit 1; }
have() { command -v "$1" >/dev/null; }
pip_install() { "$venv/bin/python" -m pip install --disable-pip-version-check --quiet "$@"; }

# Loads both libraries without starting MPI, which a cluster's login node may forbid.
PETSC_PROBE='
import sys, mpi4py, numpy, petsc4py.lib
mpi4py.rc.initialize = False
import mpi4py.MPI
assert sys.version_info >= (3, 10)
assert petsc4py.lib.ImportPETSc().ScalarType is numpy.float64'

has_petsc() { "$1" -c "$PETSC_PROBE" 2>/dev/null; }
can_make_venv() { "$1" -c 'import ensurepip, sys; assert sys.version_info >= (3, 10)' 2>/dev/null; }
has_launcher() { have mpiexec || have srun || have aprun || [[ -x $venv/bin/mpiexec ]]; }

# Make the environment on top of the packages of the Python given.
inherit_from() {
    say "using the petsc4py of $(command -v "$1")"
    "$1" -m venv --clear --system-site-packages "$venv" || fail "cannot create $venv."
    # An environment made from another one sees only their common base, unless it is told.
    local site_packages='import sysconfig; print(sysconfig.get_path("purelib"))'
    if "$1" -c 'import sys; sys.exit(sys.prefix == sys.base_prefix)'; then
        "$1" -c "$site_packages" >"$("$venv/bin/python" -c "$site_packages")/parent.pth"
    fi
    # Debian's mpi4py needs Debian's launcher, which another one on the PATH would hide.
    local launcher=/usr/bin/mpiexec.openmpi
    if [[ -x $launcher && ! $(command -v mpiexec) -ef $launcher &&
        $("$1" -c 'import mpi4py; print(mpi4py.__file__)') == /usr/lib/python3/* ]]; then
        ln -s "$launcher" "$venv/bin/mpiexec"
    fi
}

route_existing() {
    has_launcher || return 1
    local candidate
    for candidate in "$python" "${PYTHON:-/usr/bin/python3}"; do
        if has_petsc "$candidate" && can_make_venv "$candidate"; then
            inherit_from "$candidate"
            return
        fi
    done
    return 1
}

route_apt() {
    have apt-get || return 1
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    if [[ $(id -u) != 0 ]]; then
        have sudo || return 1
        say "MPI and PETSc come quickest from apt, which needs sudo"
        sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v; } || return 1
        as_root=(sudo "${as_root[@]}")
    fi
    say "installing with apt (a minute or more): ${APT_PACKAGES[*]}"
    local apt=("${as_root[@]}" apt-get -qq -o DPkg::Lock::Timeout=300)
    # One dead third-party source fails the update, and need not stop the installation.
    "${apt[@]}" update || say "apt-get update failed; trying the package lists at hand"
    "${apt[@]}" install -y --no-install-recommends "${APT_PACKAGES[@]}" >/dev/null || return 1
    has_petsc /usr/bin/python3 && inherit_from /usr/bin/python3
}

route_unpacked() {
    have apt-get && [[ -x /usr/bin/python3 ]] || return 1
    # A site's own MPI knows its network, and is worth building PETSc for.
    [[ $route == auto && $(command -v mpicc || echo /usr/bin/) != /usr/bin/* ]] && return 1
    say "unpacking the distribution's MPI and PETSc inside $venv"
    "$root/scripts/install_unpacked.sh" "$venv" && has_petsc "$venv/bin/python" && return
    rm -rf "$venv"
    return 1
}

route_pypi() {
    if ! { can_make_venv "$python" && have cc && have make; }; then
        fail "building PETSc needs a C compiler, make, and Python 3.10 or later with venv." \
            "Set PYTHON to one that has petsc4py (conda, a module), or have an administrator" \
            "run: apt-get install ${APT_PACKAGES[*]}"
    fi
    [[ -x $venv/bin/pip ]] || "$python" -m venv "$venv"
    export PATH=$venv/bin:$PATH
    # With no mpicc PETSc would be built serial, and every rank would solve alone.
    if ! have mpicc; then
        say "there is no mpicc, so MPICH goes into the environment too"
        pip_install mpich
    fi
    have mpicc || fail "found no mpicc. Install or load an MPI, then try again."

    local options=${PETSC_CONFIGURE_OPTIONS:-}
    if [[ -z $options ]] &&
        ! echo 'int main(void) { return 0; }' | cc -x c - -llapack -lblas -o /dev/null 2>/dev/null
    then
        options=--download-f2cblaslapack
    fi
    say "building PETSc from source with $(command -v mpicc): about 20 CPU minutes"
    # pip's cache may hold a PETSc that was built for another MPI, or for none.
    PETSC_CONFIGURE_OPTIONS=$options pip_install --no-cache-dir numpy mpi4py petsc4py
}

if [[ -e $venv && ! -f $venv/pyvenv.cfg && -n $(ls -A "$venv") ]]; then
    fail "$venv exists and is not a virtual environment. Move it, or set VENV to another folder."
fi

wanted=$({ cat "$root/pyproject.toml" && echo "$venv ${requirements[*]}"; } | cksum)
if has_petsc "$venv/bin/python" && has_launcher; then
    [[ $# -le 1 && -f $stamp && $(<"$stamp") == "$wanted" ]] && exit 0
elif compgen -G "$venv/lib/*/site-packages/petsc4py" >/dev/null; then
    fail "the PETSc that was built in $venv does not import, or there is no mpiexec." \
        "Load the MPI that it was built with, or delete that folder to start again."
else
    case $route in
        auto) route_existing || route_apt || route_unpacked || route_pypi ;;
        existing) route_existing || fail "$python does not import mpi4py and a real petsc4py." ;;
        apt) route_apt || fail "apt did not provide petsc4py; it needs root or sudo." ;;
        unpacked) route_unpacked || fail "that needs apt-get, its packages and /usr/bin/python3." ;;
        pypi) route_pypi ;;
        *) fail "ROUTE is '$route'; choose existing, apt, unpacked or pypi." ;;
    esac
fi

# A petsc4py compiled for numpy 1, as Debian 12's is, does not import under numpy 2.
if "$venv/bin/python" -c 'import numpy, sys; sys.exit(not numpy.__version__.startswith("1."))'; then
    requirements+=("numpy<2")
fi
say "installing lfric-swe and its Python dependencies"
pip_install "${requirements[@]}"
"$venv/bin/python" -c "$PETSC_PROBE" || fail "petsc4py does not import; see docs/install.md."
echo "$wanted" >"$stamp"
say "done. To use the command: source $venv/bin/activate"
