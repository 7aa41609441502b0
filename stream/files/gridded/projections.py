"""Latitudes and longitudes for NetCDF grids that have only their projection (CF conventions, appendix F)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.errors import GustlineError

_EARTH_M = 6_371_229.0


def unproject(mapping: Mapping[str, Any], y: Floats, x: Floats, metres: float) -> tuple[Floats, Floats]:
    """In degrees. `metres` is the unit of x and y, where they are lengths."""
    match mapping.get("grid_mapping_name"):
        case "rotated_latitude_longitude":
            return _unrotated(mapping, np.radians(y), np.radians(x))
        case "lambert_conformal_conic":
            north, east = mapping.get("false_northing", 0), mapping.get("false_easting", 0)
            return _from_lambert(mapping, (y - north) * metres, (x - east) * metres)
        case other:
            raise GustlineError(f"a grid in the projection {other} needs latitude and longitude variables")


def _unrotated(mapping: Mapping[str, Any], latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    pole = np.radians(mapping["grid_north_pole_latitude"])
    along, across, up = (
        np.cos(latitude) * np.cos(longitude),
        np.cos(latitude) * np.sin(longitude),
        np.sin(latitude),
    )
    east = np.arctan2(across, np.sin(pole) * along - np.cos(pole) * up)
    north = np.arcsin((np.cos(pole) * along + np.sin(pole) * up).clip(-1, 1))
    return np.degrees(north), np.degrees(east) + mapping["grid_north_pole_longitude"] + 180


def _from_lambert(mapping: Mapping[str, Any], y: Floats, x: Floats) -> tuple[Floats, Floats]:
    """On a sphere, as weather models have it."""

    def stretch(latitude: float) -> float:
        return float(np.tan(np.pi / 4 + latitude / 2))

    first, second = np.radians(np.atleast_1d(mapping["standard_parallel"]).astype(float))[[0, -1]]
    if np.isclose(first, second):
        cone = np.sin(first)
    else:
        cone = np.log(np.cos(first) / np.cos(second)) / np.log(stretch(second) / stretch(first))
    scale = mapping.get("earth_radius", _EARTH_M) * np.cos(first) * stretch(first) ** cone / cone
    to_apex = scale / stretch(np.radians(mapping["latitude_of_projection_origin"])) ** cone - y
    side = np.sign(cone)
    north = 2 * np.arctan((side * scale / np.hypot(x, to_apex)) ** (1 / cone)) - np.pi / 2
    east = np.arctan2(side * x, side * to_apex) / cone
    return np.degrees(north), np.degrees(east) + mapping["longitude_of_central_meridian"]
