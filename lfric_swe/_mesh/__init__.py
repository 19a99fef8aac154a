"""Meshes: the whole surface as formulae, and one rank's part of it as connectivity tables."""

from lfric_swe._mesh.base import GlobalMesh
from lfric_swe._mesh.cubed_sphere import CubedSphere

__all__ = ["CubedSphere", "GlobalMesh"]
