"""Find the small disturbance of Galewsky's jet whose energy grows most in a day.

If W is the energy's matrix, that is the leading eigenvector x of MᵀW M x = growth W x.
Usage: singular_vector.py [EDGE_CELLS [PICTURE]]
"""

import sys

import numpy as np
from scipy.sparse.linalg import eigsh

from lfric_swe import Model

EDGE_CELLS = int(sys.argv[1]) if len(sys.argv) > 1 else 48
PICTURE = sys.argv[2] if len(sys.argv) > 2 else "singular_vector.png"
STEPS = 24

model = Model(
    "galewsky", bump_height=0, discretisation="spectral_element", edge_cells=EDGE_CELLS, dt=3600
)
linear, energy = model.linearise(STEPS), model.inner_product("energy")

# ARPACK runs on every rank, so give each the same first guess.
guess = np.random.default_rng(0).standard_normal(linear.shape[0])
[growth], vectors = eigsh(
    linear.T @ energy @ linear, k=1, M=energy, Minv=energy.inverse, v0=guess, tol=1e-3
)
start = vectors[:, 0] / abs(model.fields_of(vectors[:, 0])["northward_wind"]).max()  # of 1 m/s

# Check it in the whole model, at a size that is small enough to stay linear.
model.set_vector(linear.start + 1e-3 * start)
model.step(STEPS)
end = (model.get_vector() - linear.end) / 1e-3
print(f"growth of the energy, from ARPACK: {growth:.1f}")
print(f"growth of the energy, from a new run: {energy @ end @ end / (energy @ start @ start):.1f}")

figure = model.plot(model.fields_of(start)["northward_wind"], view="north", dpi=80)
figure.suptitle("The jet's fastest-growing singular vector, at its start")
figure.axes[-1].set_xlabel("northward wind (m s⁻¹)")
figure.savefig(PICTURE)
model.close()
