"""Where does a forecast depend on its start? One run of the adjoint answers for every place.

The forecast J is the mean depth round 150°E, 40°N after two days of flow over a mountain.
Usage: forecast_sensitivity.py [EDGE_CELLS [PICTURE]]
"""

import sys

import numpy as np

from lfric_swe import Model

EDGE_CELLS = int(sys.argv[1]) if len(sys.argv) > 1 else 48
PICTURE = sys.argv[2] if len(sys.argv) > 2 else "forecast_sensitivity.png"
STEPS, GRAVITY = 48, 9.80616


def bell(east, north):
    """A function of longitude and latitude that is 1 at a place in degrees, and fades from it."""
    lon0, lat0 = np.radians([east, north])

    def height(lon, lat):
        cosine = np.sin(lat) * np.sin(lat0) + np.cos(lat) * np.cos(lat0) * np.cos(lon - lon0)
        return np.exp(-((np.arccos(np.clip(cosine, -1, 1)) / 0.3) ** 2))

    return height


model = Model("williamson5", discretisation="spectral_element", edge_cells=EDGE_CELLS, dt=3600)
area = model.inner_product("area")

# J is weights @ x for the vector x at the end. So the weights are its gradient there.
weights = area @ model.make_vector(geopot=bell(150, 40))
weights /= weights @ model.make_vector(geopot=GRAVITY)
linear = model.linearise(STEPS)
gradient = linear.T @ weights

# Check it: raise a hill one metre high upstream, and run the model again.
hill = model.make_vector(geopot=bell(110, 45)) * GRAVITY
model.set_vector(linear.start + hill)
model.step(STEPS)
print(f"change in J, from the gradient (m): {gradient @ hill:.6f}")
print(f"change in J, from a new run (m): {weights @ (model.get_vector() - linear.end):.6f}")

# An entry of the gradient grows with its cell. Divided by the area, it is a field.
field = model.fields_of(area.inverse @ gradient)["geopot"] * GRAVITY * 1e12
figure = model.plot(field, dpi=80)
figure.suptitle("The sensitivity of J to the depth two days before")
figure.axes[-1].set_xlabel("change in J (m) for one metre more over a million km²")
figure.savefig(PICTURE)
model.close()
