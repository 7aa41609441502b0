"""Which points of a grid stand for a farm, and where the grid's own north lies at them."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints
from agents.errors import GustlineError
from agents.settings import Location

POINTS = ("", "north", "east", "south", "west")
"""The point nearest the farm, and those around it."""

_AROUND_KM = 50
_EARTH_KM = 6371
_CELL_REACH = 0.75
"""The middle of a cell is 0.71 of its side from the corners."""
_LONE_POINT_KM = 30
_SCATTERED_KM = 100


class OutsideGrid(GustlineError):
    """That is no error if another grid has the place."""


class NoGridReadable(GustlineError):
    """The fault is not the file's, so the next would fare no better."""


@dataclass(frozen=True)
class Pick:
    """`index` has a flat index for each of `POINTS`, or -1 where the grid does not reach.

    `turn` is the bearing of the grid's y axis at each, in radians clockwise from true north.
    """

    index: Ints
    turn: Floats
    spacing_km: int | None = None
    remark: str = ""

    @property
    def wanted(self) -> list[int]:
        return [int(index) for index in self.index if index >= 0]


ONLY_POINT = Pick(np.array([0, -1, -1, -1, -1]), np.zeros(len(POINTS)))


def pick_points(latitudes: Floats, longitudes: Floats, location: Location | None, y_rises: bool) -> Pick:
    """Coordinates are [y, x], or flat for points that are not in rows. `y_rises` from one row to the next."""
    if location is None:
        if latitudes.size == 1:
            return ONLY_POINT
        raise NoGridReadable(
            f"give --location LAT,LON to pick from the grid of {_extent(latitudes, longitudes)}"
        )
    flat = latitudes.ravel(), longitudes.ravel()
    distances = np.nan_to_num(_distance_km(*flat, *location), nan=np.inf)
    nearest = int(distances.argmin())
    here = flat[0][nearest], flat[1][nearest]
    near = np.flatnonzero(distances <= distances[nearest] + 3 * _AROUND_KM)
    near_points = flat[0][near], flat[1][near]
    if latitudes.ndim == 2 and min(latitudes.shape) > 1:
        beside = [_beside(nearest, latitudes.shape, axis) for axis in (0, 1)]
        sides = [_distance_km(flat[0][pair], flat[1][pair], *here).max() for pair in beside]
        spacing, reach = sides[0], _CELL_REACH * max(sides)
    else:
        apart = np.sort(_distance_km(*near_points, *here))[1:]
        spacing = apart[0] if len(apart) else None
        reach = np.clip(apart[:3].max(initial=0), _LONE_POINT_KM, _SCATTERED_KM)
    if distances[nearest] > reach:
        raise OutsideGrid(
            f"the place {location[0]:g},{location[1]:g} is outside the grid of "
            f"{_extent(latitudes, longitudes)}; the nearest point is {distances[nearest]:,.0f} km away"
        )
    index = np.array([nearest, *(_around(near, near_points, here, quarter) for quarter in range(4))])
    turn = np.array([_turn(latitudes, longitudes, point, y_rises) for point in index])
    remark = (
        f"The nearest point of the grid is {here[0]:.3f},{_east(here[1]):.3f}, "
        f"{distances[nearest]:.1f} km from the farm."
    )
    return Pick(index, turn, None if spacing is None else max(1, round(spacing)), remark)


def _around(near: Ints, points: tuple[Floats, Floats], here: tuple[float, float], quarter: int) -> int:
    """The point nearest a spot due north, east, south or west, if it is at least half way there."""
    bearing, degrees = quarter * np.pi / 2, np.degrees(_AROUND_KM / _EARTH_KM)
    spot = (
        here[0] + degrees * np.cos(bearing),
        here[1] + degrees * np.sin(bearing) / np.cos(np.radians(here[0])),
    )
    distances = _distance_km(*points, *spot)
    return int(near[distances.argmin()]) if distances.min() < _AROUND_KM / 2 else -1


def _beside(point: int, shape: tuple[int, ...], axis: int) -> Ints:
    """The points before and after one along an axis. At an edge, it stands in for the missing one."""
    steps = np.outer(np.eye(2, dtype=int)[axis], [-1, 1])
    places = np.array(np.unravel_index(point, shape))[:, None] + steps
    return np.asarray(np.ravel_multi_index(tuple(places), shape, mode="clip"))


def _turn(latitudes: Floats, longitudes: Floats, point: int, y_rises: bool) -> float:
    """From the coordinates of its neighbours, so it holds for every projection that keeps angles."""
    if point < 0 or latitudes.ndim < 2 or len(latitudes) < 2:
        return 0.0
    pair = _beside(point, latitudes.shape, 0)
    own, others = np.radians(latitudes.flat[point]), np.radians(latitudes.flat[pair])
    offsets = np.radians(longitudes.flat[pair] - longitudes.flat[point])
    east = np.cos(others) * np.sin(offsets)
    north = np.cos(own) * np.sin(others) - np.sin(own) * np.cos(others) * np.cos(offsets)
    sign = 1 if y_rises else -1
    return float(np.arctan2(sign * (east[1] - east[0]), sign * (north[1] - north[0])))


def _distance_km(latitudes: Floats, longitudes: Floats, latitude: float, longitude: float) -> Floats:
    north, east = np.radians(latitudes - latitude), np.radians(longitudes - longitude)
    narrowing = np.cos(np.radians(latitudes)) * np.cos(np.radians(latitude))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))))


def _east(longitudes: Floats) -> Floats:
    return (longitudes + 180) % 360 - 180


def _extent(latitudes: Floats, longitudes: Floats) -> str:
    east = _east(longitudes)
    return (
        f"{np.nanmin(latitudes):.4g} to {np.nanmax(latitudes):.4g} north and "
        f"{np.nanmin(east):.4g} to {np.nanmax(east):.4g} east"
    )
