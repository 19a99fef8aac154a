"""Turn a variable's stored numbers into values, by the attribute conventions of netCDF and CF."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfric_swe._maths.sphere import Reals

Range = tuple[float, float]

UNBOUNDED = (-math.inf, math.inf)
# netCDF fills unwritten places with these, unless there is a _FillValue. Bytes have no default.
_DEFAULT_FILLS = {
    **{"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}
_PACKING = ("scale_factor", "add_offset")
_ROUNDING = 1e-12


def unpacked(stored: NDArray[Any], attrs: Mapping[str, Any]) -> Reals:
    """Values after `scale_factor` and `add_offset`, with NaN for declared missing values."""
    import xarray

    # xarray would unpack in the precision of these attributes.
    attrs = {**attrs, **{name: np.float64(attrs[name]) for name in _PACKING if name in attrs}}
    piece = xarray.Dataset({"values": ("place", stored.ravel(), attrs)})
    decoded = xarray.decode_cf(piece, decode_times=False, decode_timedelta=False)
    values = decoded["values"].values.astype(np.float64).reshape(stored.shape)
    # xarray overlooks a marker that is given as text, or in a higher precision than the data.
    markers = np.array([*_numbers(attrs, "_FillValue"), *_numbers(attrs, "missing_value")])
    if markers.size:
        markers = markers.astype(stored.dtype) if stored.dtype.kind == "f" else markers
        values[np.isin(stored, markers)] = np.nan
    return values


def written_range(dtype: np.dtype, attrs: Mapping[str, Any]) -> Range:
    """The unpacked values that stop short of netCDF's default fill value."""
    fill = _DEFAULT_FILLS.get(dtype.str[1:])
    # Some tools declare another fill value for reals, and yet leave the default in the data.
    if fill is None or (dtype.kind != "f" and ("_FillValue" in attrs or _is_unsigned(attrs))):
        return UNBOUNDED
    last = fill - math.copysign(max(0.5, 1e-10 * abs(fill)), fill)
    return _unpacked_range((last, math.inf) if fill < 0 else (-math.inf, last), attrs)


def declared_range(dtype: np.dtype, attrs: Mapping[str, Any]) -> Range:
    """The unpacked values that `valid_range`, or `valid_min` and `valid_max`, allow.

    By the conventions these limits are stored numbers. But NCEP and others give packed integers
    real limits that are unpacked already, so the limits' type tells which is meant.
    """
    limits = _numbers(attrs, "valid_range")
    if len(limits) != 2:
        ends = zip(("valid_min", "valid_max"), UNBOUNDED, strict=True)
        limits = [next(iter(_numbers(attrs, name)), otherwise) for name, otherwise in ends]
    given = [limit for limit in limits if math.isfinite(limit)]
    are_reals = any(isinstance(limit, float) for limit in given)
    span_16_bits = any(32000 <= abs(limit) <= 32768 for limit in given)
    is_packed = any(name in attrs for name in _PACKING)
    if dtype.kind == "f":
        if span_16_bits and not (are_reals or is_packed):  # left by a tool that unpacked the data
            return UNBOUNDED
        low, high = sorted(np.array(limits).astype(dtype).tolist())
        return _unpacked_range((low - _ROUNDING * abs(low), high + _ROUNDING * abs(high)), attrs)
    if is_packed and are_reals and not span_16_bits:
        half_step = abs(float(attrs.get("scale_factor", 1))) / 2
        return min(limits) - half_step, max(limits) + half_step
    if _is_unsigned(attrs):
        limits = [x % 2 ** (8 * dtype.itemsize) if x in given else x for x in limits]
    return _unpacked_range((min(limits) - 0.5, max(limits) + 0.5), attrs)


def _unpacked_range(stored: Range, attrs: Mapping[str, Any]) -> Range:
    scale, offset = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
    low, high = sorted(end * scale + offset for end in stored) if scale else UNBOUNDED
    return low, high


def _numbers(attrs: Mapping[str, Any], name: str) -> list[float]:
    """An attribute's values, with integers left as integers; none if it is not numeric."""
    given = attrs.get(name, ())
    with suppress(TypeError, ValueError):
        values = np.ravel(given.replace(",", " ").split() if isinstance(given, str) else given)
        return (values if values.dtype.kind in "iu" else values.astype(float)).tolist()
    return []


def _is_unsigned(attrs: Mapping[str, Any]) -> bool:
    """The classic formats have only signed integers, which an attribute may mark as unsigned."""
    return str(attrs.get("_Unsigned", "")).lower() == "true"
