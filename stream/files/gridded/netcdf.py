"""Reads the wind from NetCDF with xarray. Only the values at the farm's points are loaded."""

import re
from pathlib import Path

import netCDF4  # noqa: F401  xarray would miss it only once a file is opened.
import numpy as np
import xarray as xr

from agents.arrays import Floats
from agents.errors import GustlineError
from agents.settings import Location
from stream.files.gridded import netcdf_axes
from stream.files.gridded.points import ONLY_POINT, OutsideGrid, Pick, pick_points
from stream.files.gridded.samples import HIGHEST_M, SPREAD_OF, Extract, Quantity
from stream.files.notes import listed, quoted
from stream.files.text.units import METRES_PER_SECOND, unit_named

_NAMES = {
    Quantity.U: r"u(grd|wind|as|a|componentofwind)?|(x|(grid)?eastward|zonal)wind|wind(u|x)",
    Quantity.V: r"v(grd|wind|as|a|componentofwind)?|(y|(grid)?northward|meridional)wind|wind(v|y)",
    Quantity.SPEED: r"si|ws|wspd|ff|speed|(sfc)?wind(speed)?",
    Quantity.DIRECTION: r"wd(ir)?|dd|direction|wind(from|to)?dir(ection)?",
}
_ABOUT_HEIGHT = r"\d+(m(eters?|etres?)?(?![a-z])|maboveground)?|height_above_ground|(?<=_)(at|z|agl)(?![a-z])"
_SPREAD = r"(?:^|_)(std(ev|dev)?|spread)(?![a-z])"
_NOT_A_MOMENT = r"gust|maximum|minimum|neutral"
_MEMBER_IN_FILE_NAME = r"(?:(?:^|[_.-]|ge)[cp]|mem(?:ber)?_?)(\d{2,3})(?!\d)"


class NetcdfReader:
    """Works out the points of each grid once."""

    def __init__(self, location: Location | None) -> None:
        self._location = location
        self._picks: dict[int, Pick] = {}

    def read(self, path: Path, extract: Extract) -> None:
        try:
            with xr.open_dataset(path, engine="netcdf4", decode_timedelta=True, cache=False) as data:
                _refuse_if_cut_short(path, data)
                for wind in data.data_vars.values():
                    if quantity := _quantity(wind):
                        try:
                            self._take(path, data, wind, quantity, extract)
                        except OutsideGrid as error:
                            extract.outside = str(error)
        except (OSError, RuntimeError, ValueError, KeyError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or error
            raise GustlineError(f"the NetCDF is damaged, cut short or of an unknown form: {cause}") from error

    def _take(
        self, path: Path, data: xr.Dataset, wind: xr.DataArray, quantity: Quantity, extract: Extract
    ) -> None:
        heights = netcdf_axes.heights_of(data, wind)
        if heights is None or heights.min() > HIGHEST_M:
            return
        plane = netcdf_axes.plane_of(data, wind)
        pick = self._pick(plane) if plane else ONLY_POINT
        space = {dim: wind.sizes[dim] for dim in plane.dims} if plane else {}
        sizes = {dim: size for dim, size in wind.sizes.items() if dim not in space}

        issue, valid = netcdf_axes.times_of(data, wind)
        members = netcdf_axes.members_of(data, wind)
        if members is None:
            numbered = re.search(_MEMBER_IN_FILE_NAME, path.stem)
            members = xr.Variable((), int(numbered[1]) if numbered else 0)
        axes = {"issue": issue, "valid": valid, "member": members, "height": heights.round()}
        # Each of ERA5's `expver` has the hours that the other lacks.
        explained = {"expver", *(dim for axis in axes.values() for dim in axis.dims)}
        if unknown := [dim for dim, size in sizes.items() if size > 1 and dim not in explained]:
            extract.notes.assume(f"{quoted(wind.name)} is left out, as {listed(unknown)} is not understood.")
            return

        places = (np.unravel_index(point, tuple(space.values())) for point in pick.wanted)
        columns = [wind.variable[dict(zip(space, place, strict=True))].values.ravel() for place in places]
        nought = xr.Variable(tuple(sizes), np.zeros(tuple(sizes.values())))
        labels = {name: (nought + axis).values.ravel() for name, axis in axes.items()}
        kept = np.isfinite(labels["issue"] + labels["valid"]) & (labels["height"] <= HIGHEST_M)
        extract.add(
            str(data.attrs.get("GRIB_centre", "grid"))[:20],
            pick,
            _in_our_units(wind, quantity, np.column_stack(columns)[kept]),
            _is_along_grid(wind),
            quantity=quantity,
            **{name: label[kept] for name, label in labels.items()},
        )

    def _pick(self, plane: netcdf_axes.Plane) -> Pick:
        grid = hash((plane.latitudes.tobytes(), plane.longitudes.tobytes(), plane.y_rises))
        if grid not in self._picks:
            self._picks[grid] = pick_points(plane.latitudes, plane.longitudes, self._location, plane.y_rises)
        return self._picks[grid]


def _refuse_if_cut_short(path: Path, data: xr.Dataset) -> None:
    """The library reads what is missing from a classic file as zeros."""
    stored = sum(one.size * np.dtype(one.encoding["dtype"]).itemsize for one in data.variables.values())
    with path.open("rb") as file:
        if file.read(3) == b"CDF" and path.stat().st_size < stored:
            raise ValueError("it is smaller than its variables")


def _quantity(variable: xr.DataArray) -> Quantity | None:
    name, attributes = str(variable.name).lower(), variable.attrs
    methods = str(attributes.get("cell_methods", ""))
    if re.search(_NOT_A_MOMENT, f"{name} {attributes.get('long_name', '')} {methods}".lower()):
        return None
    is_spread = re.search(_SPREAD, name) or attributes.get("GRIB_dataType") == "es"
    stated = attributes.get("standard_name", "unknown")
    # A name such as `u` is taken for wind only if the standard name does not say that it is a current.
    for text in (stated, name) if stated == "unknown" or "wind" in stated else ():
        bare = re.sub(r"[\W_]", "", re.sub(f"{_ABOUT_HEIGHT}|{_SPREAD}|_mean", "", text))
        for quantity, pattern in _NAMES.items():
            if re.fullmatch(pattern, bare):
                return SPREAD_OF.get(quantity) if is_spread else quantity
    return None


def _in_our_units(wind: xr.DataArray, quantity: Quantity, values: Floats) -> Floats:
    """m/s, and degrees that the wind blows from."""
    stated = str(wind.attrs.get("units", ""))
    if quantity == Quantity.DIRECTION:
        is_towards = "to_dir" in f"{wind.name} {wind.attrs.get('standard_name')}"
        return (np.degrees(values) if stated.startswith("rad") else values) + 180 * is_towards
    unit = unit_named(re.sub(r"\W*-1$", "", stated)) if stated else METRES_PER_SECOND
    if unit is None or unit.kind != "speed":
        raise GustlineError(f"{quoted(wind.name)} is in {quoted(stated)}, and not m/s, km/h, mph or knots")
    return values * unit.factor


def _is_along_grid(wind: xr.DataArray) -> bool:
    """Models keep u and v along their own axes, unless the file says that they are east and north."""
    if "GRIB_uvRelativeToGrid" in wind.attrs:
        return bool(wind.attrs["GRIB_uvRelativeToGrid"])
    return not re.search(r"(?<!grid_)(east|north)ward", f"{wind.name} {wind.attrs.get('standard_name')}")
