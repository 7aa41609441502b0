"""Reads the wind from GRIB 1 and 2 with ecCodes, one field at a time."""

import re
from collections.abc import Generator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import eccodes
import numpy as np

from agents.arrays import Floats
from agents.clock import to_seconds
from agents.errors import GustlineError
from agents.settings import Location
from stream.files.gridded.containers import unpacked
from stream.files.gridded.points import OutsideGrid, Pick, pick_points
from stream.files.gridded.samples import HIGHEST_M, MEAN, SPREAD_OF, Extract, Quantity

_WMO_ORDER = (Quantity.DIRECTION, Quantity.SPEED, Quantity.U, Quantity.V)
_GRIB2 = {(0, 2, number): quantity for number, quantity in enumerate(_WMO_ORDER)}
_GRIB1 = dict(enumerate(_WMO_ORDER, 31))
_SHORT_NAMES = dict(zip(("wdir", "si", "u", "v"), _WMO_ORDER, strict=True)) | {"ws": Quantity.SPEED}
_GEOMETRIC_HEIGHT, _LATITUDE, _LONGITUDE = (0, 3, 6), (0, 191, 1), (0, 191, 2)

_SINGLE, _MEMBER, _DERIVED = 0, 1, 2
"""GRIB 2's templates for one moment. The others are for maxima, means over time, probabilities and such."""
_DERIVED_MEANS, _DERIVED_SPREADS = (0, 1), (2, 4)
_LOWEST_LEVELS = 10
_SEA_LEVEL_PA, _SCALE_HEIGHT_M = 101_325, 8430


class _Field:
    def __init__(self, handle: int) -> None:
        self.handle = handle

    def number(self, key: str) -> Any:
        return self._get(key, int)

    def text(self, key: str) -> Any:
        return self._get(key, str)

    def array(self, key: str) -> Floats:
        return np.asarray(eccodes.codes_get_array(self.handle, key), float)

    @property
    def parameter(self) -> tuple[int, ...]:
        return tuple(map(self.number, ("discipline", "parameterCategory", "parameterNumber")))

    def time(self, name: str) -> int:
        digits = f"{self.number(name + 'Date'):08}{self.number(name + 'Time'):04}"
        return to_seconds(datetime.strptime(digits, "%Y%m%d%H%M").replace(tzinfo=UTC))

    def _get(self, key: str, kind: type) -> Any:
        is_there = eccodes.codes_is_defined(self.handle, key)
        return eccodes.codes_get(self.handle, key, kind) if is_there else None


class GribReader:
    """Works out the points of each grid once. ICON's own grid is described in the files `companions`."""

    def __init__(self, location: Location | None, companions: Sequence[Path]) -> None:
        self._location, self._companions = location, companions
        self._picks: dict[str, Pick | str] = {}

    def read(self, path: Path, extract: Extract) -> None:
        try:
            with closing(_fields(path)) as fields:
                for field in fields:
                    self._take(field, extract)
        except (eccodes.GribInternalError, ValueError, IndexError) as error:
            raise GustlineError(f"the GRIB is damaged or cut short: {error}") from error

    def _take(self, field: _Field, extract: Extract) -> None:
        quantity, member = _quantity(field), _member(field)
        if quantity is None or (height := _height(field)) is None:
            return
        if _is_derived(field, "es", _DERIVED_SPREADS):
            quantity, member = SPREAD_OF.get(quantity), MEAN
        if quantity is None or member is None:
            return
        pick = self._pick(field)
        if isinstance(pick, str):
            extract.outside = pick
            return
        eccodes.codes_set(field.handle, "missingValue", np.inf)
        values = _in_rows(field, field.array("values")).flat[pick.wanted]
        extract.add(
            _maker(field),
            pick,
            np.where(np.isinf(values), np.nan, values),
            along_grid=bool(field.number("uvRelativeToGrid")),
            issue=field.time("data"),
            valid=field.time("validity"),
            member=member,
            quantity=quantity,
            height=height,
        )

    def _pick(self, field: _Field) -> Pick | str:
        """Or why there is none."""
        grid = field.text("md5GridSection")
        if grid not in self._picks:
            try:
                y_rises = bool(field.number("jScansPositively"))
                self._picks[grid] = pick_points(*self._coordinates(field), self._location, y_rises)
            except OutsideGrid as error:
                self._picks[grid] = str(error)
        return self._picks[grid]

    def _coordinates(self, field: _Field) -> tuple[Floats, Floats]:
        if field.text("gridType") != "unstructured_grid":
            # ecCodes lists the coordinates as if all rows ran the same way.
            return _shaped(field, field.array("latitudes")), _shaped(field, field.array("longitudes"))
        found = {
            other.parameter: other.array("values")
            for companion in self._companions
            for path in unpacked(companion)
            for other in _fields(path)
            if other.text("uuidOfHGrid") == field.text("uuidOfHGrid")
        }
        if _LATITUDE not in found or _LONGITUDE not in found:
            raise GustlineError("an icosahedral grid has no coordinates: give its clat and clon files too")
        return found[_LATITUDE], found[_LONGITUDE]


def _fields(path: Path) -> Generator[_Field, None, None]:
    # NCEP packs u and v into one message, of which ecCodes would give only the first.
    eccodes.codes_grib_multi_support_on()
    with path.open("rb") as file:
        try:
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    yield _Field(handle)
                finally:
                    eccodes.codes_release(handle)
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)
            eccodes.codes_grib_multi_support_off()


def _quantity(field: _Field) -> Quantity | None:
    """By WMO's codes, as ecCodes has no names for the tables of many centres."""
    if field.number("edition") == 2:
        if field.parameter == _GEOMETRIC_HEIGHT and field.text("typeOfLevel") == "generalVertical":
            return Quantity.LEVEL_FLOOR
        if field.parameter in _GRIB2:
            return _GRIB2[field.parameter]
    elif field.text("stepType") != "instant":
        return None
    name = field.text("shortName")
    if name == "unknown":
        return _GRIB1.get(field.number("indicatorOfParameter"))
    return _SHORT_NAMES.get(name.lstrip("0123456789"))


def _height(field: _Field) -> int | None:
    """As in `SAMPLE`, or None if it is not near the ground."""
    kind, level = field.text("typeOfLevel"), field.number("level")
    if named := re.match(r"\d+", field.text("shortName")):  # ECMWF's GRIB 1 has 100u at level 0.
        metres = int(named[0])
    elif kind == "heightAboveGround":
        metres = level
    elif kind == "hybrid" and field.number("PVPresent"):
        a, b = field.array("pv").reshape(2, -1)[:, level - 1 : level + 1].mean(axis=1)
        metres = round(-_SCALE_HEIGHT_M * np.log(a / _SEA_LEVEL_PA + b))
    elif kind in ("generalVertical", "generalVerticalLayer"):
        from_ground = int(field.number("nlev")) - level + (kind == "generalVertical")
        return -from_ground if 0 < from_ground <= _LOWEST_LEVELS else None
    else:
        return None
    return metres if 0 < metres <= HIGHEST_M else None


def _member(field: _Field) -> int | None:
    if _is_derived(field, "em", _DERIVED_MEANS):
        return MEAN
    if field.number("productDefinitionTemplateNumber") not in (None, _SINGLE, _MEMBER):
        return None
    return field.number("perturbationNumber") or 0


def _is_derived(field: _Field, mars_type: str, codes: tuple[int, ...]) -> bool:
    if field.number("edition") == 1:
        return bool(field.text("dataType") == mars_type)
    return (
        field.number("productDefinitionTemplateNumber") == _DERIVED
        and field.number("derivedForecast") in codes
    )


def _maker(field: _Field) -> str:
    """With the grid's spacing, this tells a centre's models apart, and outlasts their upgrades."""
    if field.number("edition") == 1:
        is_ensemble = field.text("dataType") in ("cf", "pf", "em", "es")
    else:
        is_ensemble = field.number("productDefinitionTemplateNumber") != _SINGLE
    is_learned = field.text("marsClass") == "ai"
    return f"{field.text('centre')}{' ai' * is_learned}{' ensemble' * is_ensemble}"


def _shaped(field: _Field, flat: Floats) -> Floats:
    """[y, x], if the points are in rows of one length."""
    columns, rows = field.number("Ni") or 0, field.number("Nj") or 0
    if columns * rows != len(flat):
        return flat
    return flat.reshape(columns, rows).T if field.number("jPointsAreConsecutive") else flat.reshape(rows, -1)


def _in_rows(field: _Field, flat: Floats) -> Floats:
    values = _shaped(field, flat)
    if field.number("alternativeRowScanning"):
        values[1::2] = values[1::2, ::-1]
    return values
