"""Words for use inside kernels, which keep the loop over the mesh in SIMD registers."""

from lfric_swe.psy._backends.cpu.intrinsics import choose, shaped
from lfric_swe.psy._backends.cpu.intrinsics import multiply_add as fma
from lfric_swe.psy._backends.cpu.pipeline import unroll
from lfric_swe.psy._language.intrinsics import integrate

__all__ = ["choose", "fma", "integrate", "shaped", "unroll"]
