"""The meshes on offer, each a whole surface given by formulae."""
