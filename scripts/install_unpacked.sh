#!/usr/bin/env bash
# For a user who is not root: download Debian's MPI and PETSc, and unpack them inside a new
# virtual environment. Called by install.sh.      usage: scripts/install_unpacked.sh VENV
set -euo pipefail
venv=$1
tree=$venv/debian

apt=$(mktemp -d)
trap 'rm -rf "$apt"' EXIT
mkdir -p "$apt/lists/partial" "$apt/archives/partial"
apt_get() {
    apt-get -qq -o Debug::NoLocking=1 -o "Dir::State::Lists=$apt/lists" -o "Dir::Cache=$apt" \
        -o "Dir::Cache::Archives=$apt/archives" "$@"
}
apt_get update || true # one dead third-party source need not stop us
apt_get install -y --download-only --no-install-recommends \
    python3-pip-whl python3-mpi4py python3-petsc4py-real openmpi-bin libopenblas0-serial libgomp1

/usr/bin/python3 -m venv --clear --system-site-packages --without-pip "$venv"
mkdir "$tree"
for package in "$apt"/archives/*.deb; do dpkg-deb --extract "$package" "$tree"; done

shopt -s nullglob
site=("$venv"/lib/python3*/site-packages)
printf '%s\n' {"$tree",}/usr/lib/petscdir/*/*-real/lib/python3/dist-packages \
    "$tree/usr/lib/python3/dist-packages" >"${site[0]}/debian.pth"

# Python and mpiexec become scripts that first say where the libraries are.
libraries=$(printf '%s:' "$tree"/{usr/,}lib/*-linux-*/{openblas-serial/,openmpi/lib/,})
pmix_plugins=("$tree"/usr/lib/*/pmix*/lib/pmix)
wrap() {
    rm -f "$venv/bin/$1"
    {
        echo '#!/bin/bash'
        printf 'export LD_LIBRARY_PATH=%q${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}\n' "${libraries%:}"
        if [[ -d $tree/usr/share/openmpi ]]; then
            printf 'export OPAL_DESTDIR=%q PMIX_DESTDIR=%q\n' "$tree" "$tree"
            printf 'export PMIX_MCA_mca_base_component_path=%q\n' "${pmix_plugins[0]:-}"
            # Drivers for some networks need links that only a real installation makes.
            echo 'export OMPI_MCA_mca_base_component_show_load_errors=0'
            printf 'export PATH=$PATH:%q\n' "$tree/usr/bin"
        fi
        printf 'exec -a "$0" %q "$@"\n' "$2"
    } >"$venv/bin/$1"
    chmod +x "$venv/bin/$1"
}
wrap python3 /usr/bin/python3
[[ ! -e $tree/usr/bin/mpiexec.openmpi ]] || wrap mpiexec "$tree/usr/bin/mpiexec.openmpi"

pip=({"$tree",}/usr/share/python-wheels/pip-*.whl)
"$venv/bin/python" "${pip[0]}/pip" install --quiet --no-index --ignore-installed "${pip[0]}"
