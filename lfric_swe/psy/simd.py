"""Words for use inside kernels, which keep the loop over the mesh in SIMD registers."""

from lfric_swe._infrastructure.fem.quadrature import integrate
from lfric_swe.psy._intrinsics import choose, shaped
from lfric_swe.psy._intrinsics import multiply_add as fma
from lfric_swe.psy._pipeline import unroll

__all__ = ["choose", "fma", "integrate", "shaped", "unroll"]
