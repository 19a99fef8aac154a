"""Words for use inside kernels, which keep the loop over the mesh in SIMD registers."""

from lfric_swe.psy._language.helpers import unroll
from lfric_swe.psy._language.intrinsics import choose, fma, integrate, shaped
from lfric_swe.psy._language.metadata import Independent

__all__ = ["Independent", "choose", "fma", "integrate", "shaped", "unroll"]
