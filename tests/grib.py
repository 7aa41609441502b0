"""Writes GRIB fields, for the tests and benchmarks of gridded weather."""

import eccodes
import numpy as np

from agents.clock import to_datetime

REGULAR = {
    "Ni": 9,
    "Nj": 7,
    "latitudeOfFirstGridPointInDegrees": 55.5,
    "latitudeOfLastGridPointInDegrees": 52.5,
    "longitudeOfFirstGridPointInDegrees": 356.0,
    "longitudeOfLastGridPointInDegrees": 0.0,
    "iDirectionIncrementInDegrees": 0.5,
    "jDirectionIncrementInDegrees": 0.5,
}
FARM = (54.0, -2.0)
"""The middle of `REGULAR`."""

_GRIB2_NUMBERS = {"direction": 0, "speed": 1, "u": 2, "v": 3}


def field(quantity, values, issue, lead_h=0, height=100, grid=REGULAR, edition=2, **keys):
    """One message. `values` is a number, an array with NaN for gaps, or a function of the coordinates."""
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    moment = to_datetime(issue)
    number = _GRIB2_NUMBERS.get(quantity)
    if edition == 2:
        what = {"parameterCategory": 2, "parameterNumber": number or 0, "typeOfFirstFixedSurface": 103}
    else:
        what = {"table2Version": 253, "indicatorOfParameter": 31 + number, "indicatorOfTypeOfLevel": 105}
    when = {"dataDate": int(f"{moment:%Y%m%d}"), "dataTime": moment.hour * 100, "step": lead_h}
    for key, value in (grid | what | {"level": height} | when | {"bitsPerValue": 24}).items():
        eccodes.codes_set(handle, key, value)
    for key, value in keys.items():
        (eccodes.codes_set_array if isinstance(value, list) else eccodes.codes_set)(handle, key, value)
    count = grid.get("numberOfDataPoints") or grid["Ni"] * grid["Nj"]
    if callable(values):
        eccodes.codes_set_values(handle, np.zeros(count))
        values = values(*(eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")))
    values = np.broadcast_to(np.ravel(values).astype(float), count)
    if np.isnan(values).any():
        eccodes.codes_set(handle, "bitmapPresent", 1)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=eccodes.codes_get(handle, "missingValue")))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def wind(u, v, issue, *arguments, **keys):
    return field("u", u, issue, *arguments, **keys) + field("v", v, issue, *arguments, **keys)


def run(issue, leads_h=(0, 3, 6), u=3.0, v=4.0, **keys):
    return b"".join(wind(u, v, issue, lead, **keys) for lead in leads_h)
