"""Where and when the values of a NetCDF variable are. Files say so in many ways."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from agents.arrays import Floats
from agents.clock import HOUR
from agents.errors import GustlineError
from stream.files.gridded.projections import unproject
from stream.files.gridded.samples import NO_HEIGHT, NO_ISSUE

_LATITUDE = r"x?lat(itude)?(_\d)?|nav_lat|gridlat_\d|degrees?_?n(orth)?"
_LONGITUDE = r"x?long?(itude)?(_\d)?|nav_lon|gridlon_\d|degrees?_?e(ast)?"
_ISSUE = r".*(ref|init|issue|run|base|analysis).*"
_LEAD = r"steps?|.*lead.*|forecast_?(period|hour|step|time)\d?|prediction_timedelta|horizon|fhr"
_MEMBER = r"number|.*member.*|realization|ens(emble)?\d?"
_HEIGHT = r"height_?(above_?ground)?\d*|lv_htgl\d*"
_LEVEL = r".*(level|pressure|isobaric|hybrid|sigma|depth|altitude).*|p?lev|z"
_ISSUE_ATTRIBUTES = ("forecast_reference_time", "reference_time", "issue_time", "SIMULATION_START_DATE")


@dataclass(frozen=True)
class Plane:
    """The coordinates have the dimensions `dims`: y and x, one for a list of points, or none."""

    dims: tuple[Hashable, ...]
    latitudes: Floats
    longitudes: Floats
    y_rises: bool = True


def plane_of(data: xr.Dataset, wind: xr.DataArray) -> Plane | None:
    """None if the file does not say where its values are."""
    latitude, longitude = (next(_named(data, wind, pattern), None) for pattern in (_LATITUDE, _LONGITUDE))
    mapping = wind.attrs.get("grid_mapping")
    if latitude is not None and longitude is not None:
        latitude, longitude = xr.Variable(latitude.dims, latitude), xr.Variable(longitude.dims, longitude)
        if latitude.ndim == 3:  # WRF repeats them for each time.
            latitude, longitude = latitude[0], longitude[0]
        latitude, longitude = latitude + 0 * longitude, 0 * latitude + longitude
        dims, grid = latitude.dims, (latitude.values.astype(float), longitude.values.astype(float))
    elif mapping in data:
        dims = wind.dims[-2:]
        y, x = np.meshgrid(*(data[dim].values.astype(float) for dim in dims), indexing="ij")
        is_turned = _is_x(data, dims[0])
        metres = 1000 if data[dims[0]].attrs.get("units") == "km" else 1
        grid = unproject(data[mapping].attrs, *((x, y) if is_turned else (y, x)), metres)
    else:
        return None
    if len(dims) < 2:
        return Plane(dims, grid[0].ravel(), grid[1].ravel())
    if _is_x(data, dims[0]):
        dims, grid = dims[::-1], (grid[0].T, grid[1].T)
    y = data[dims[0]].values if dims[0] in data.variables else grid[0].mean(axis=1)
    return Plane(dims, *grid, y_rises=bool(y[-1] > y[0]))


def times_of(data: xr.Dataset, wind: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """Issue and valid times in seconds, NaN where one is missing. Without issue times they are `NO_ISSUE`."""
    dated = {str(name): one for name, one in _beside(data, wind) if one.dtype.kind == "M"}
    spans = [one.variable for one in wind.coords.values() if one.dtype.kind == "m"]
    lead = next((one for one in (*spans, *_named(data, wind, _LEAD)) if one.dtype.kind in "mfiu"), None)
    issue = next((name for name, one in dated.items() if _is_named(name, one, _ISSUE)), None)
    others = sorted(dated.keys() - {issue}, key=lambda name: ("valid" in name, dated[name].size, name))
    if issue is None and others and _is_issue(others, dated[others[0]], lead):
        issue = others.pop(0)
    if others:
        valid = _seconds(dated[others[-1]])
        if issue is not None:
            return _seconds(dated[issue]), valid
        if lead is not None:
            return valid - _seconds(lead), valid
        return xr.Variable((), _stated_issue(data, dated[others[-1]])), valid
    if issue is None:
        raise GustlineError(f"{wind.name} has no times in a unit such as 'hours since 2024-01-01'")
    return _seconds(dated[issue]), _seconds(dated[issue]) + (0 if lead is None else _seconds(lead))


def members_of(data: xr.Dataset, wind: xr.DataArray) -> xr.Variable | None:
    for dim, size in wind.sizes.items():
        if re.fullmatch(_MEMBER, str(dim).lower()) and (dim not in data or data[dim].dtype.kind not in "iuf"):
            return xr.Variable(dim, np.arange(size))
    return next((one for one in _named(data, wind, _MEMBER) if one.dtype.kind in "iuf"), None)


def heights_of(data: xr.Dataset, wind: xr.DataArray) -> xr.Variable | None:
    """In metres above the ground, or None for wind at a level of another kind."""
    height = next(_named(data, wind, _HEIGHT), None)
    levels = [one for one in _named(data.coords.to_dataset(), wind, _LEVEL) if one.ndim < 2]
    height = height if height is not None else next((one for one in levels if _is_in_metres(one)), None)
    if height is not None and height.ndim == 1:
        return height
    # A merged file may give all its variables the height of one of them, so their own words come first.
    level, long_name = str(wind.attrs.get("level", "")), str(wind.attrs.get("long_name", ""))
    if re.search(r"(?i)mb|hpa|sea.?level|hybrid|sigma|pbl|boundary|tropopause|max", f"{wind.name} {level}"):
        return None
    stated = re.search(r"(?i)(\d+)[ _-]?m(et|\b|_|above)", f"{level} {long_name}")
    if stated := stated or re.search(r"(\d{2,})", str(wind.name)):
        return xr.Variable((), int(stated[1]))
    if height is not None and height.ndim == 0:
        return height
    return None if levels else xr.Variable((), NO_HEIGHT)


def _beside(data: xr.Dataset, wind: xr.DataArray) -> Iterator[tuple[Hashable, xr.Variable]]:
    return ((name, one) for name, one in data.variables.items() if set(one.dims) <= set(wind.dims))


def _named(data: xr.Dataset, wind: xr.DataArray, pattern: str) -> Iterator[xr.Variable]:
    """Those that are the wind's own dimensions come first."""
    beside = sorted(_beside(data, wind), key=lambda pair: pair[0] not in wind.dims)
    return (one for name, one in beside if name != wind.name and _is_named(name, one, pattern))


def _is_named(name: Hashable, variable: xr.Variable, pattern: str) -> bool:
    standard_name = variable.attrs.get("standard_name", "")
    if standard_name.startswith("grid_"):
        return False
    texts = (name, standard_name, variable.attrs.get("units", ""))
    return any(re.fullmatch(pattern, str(text).lower()) for text in texts)


def _is_x(data: xr.Dataset, dim: Hashable) -> bool:
    return (
        bool(re.fullmatch(r"x|rlon|west_east|grid_longitude", str(dim))) or data[dim].attrs.get("axis") == "X"
    )


def _is_in_metres(variable: xr.Variable) -> bool:
    is_from_the_sea = variable.attrs.get("standard_name") == "altitude"
    return variable.attrs.get("units") in ("m", "meters", "metres") and not is_from_the_sea


def _is_issue(names: list[str], first: xr.Variable, lead: xr.Variable | None) -> bool:
    """A plain `time` is the issue time beside a valid time, or beside leads on an axis of their own."""
    if len(names) > 1:
        return "valid" in names[-1]
    return lead is not None and "valid" not in names[0] and not set(lead.dims) & set(first.dims)


def _stated_issue(data: xr.Dataset, valid: xr.Variable) -> float:
    if "is fixed" in valid.attrs.get("reference_time_description", ""):  # As wgrib2 writes it.
        return float(valid.attrs["reference_time"])
    for text in (data.attrs.get(name) for name in _ISSUE_ATTRIBUTES):
        if isinstance(text, str):
            return pd.Timestamp(text.replace("_", " ")).timestamp()
    return NO_ISSUE


def _seconds(variable: xr.Variable) -> xr.Variable:
    """A lead with no unit is in hours."""
    values = variable.values
    if values.dtype.kind == "M":
        values = values - np.datetime64(0, "s")
    seconds = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float) * HOUR
    return xr.Variable(variable.dims, np.round(seconds))
