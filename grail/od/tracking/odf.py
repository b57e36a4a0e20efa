"""The Doppler counts and the ramps of an orbit data file (TRK-2-18)."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.spacecraft import Spacecraft
from grail.od.tracking.counts import COLUMNS, DOWNLINK_NUMBERS, RAMP, UPLINK_NUMBERS, Part, select

_ONE_WAY, _TWO_WAY = 11, 12
_S_BAND, _X_BAND = 1, 2
# By the file's band codes, of which zero is none.
_DOWNLINK = np.array([np.nan, *DOWNLINK_NUMBERS.values()])
_UPLINK = np.array([np.nan, *UPLINK_NUMBERS.values()])


def odf_part(odf: xr.Dataset, wanted: Sequence[Spacecraft] | None) -> Part:
    """The one- and two-way counts of the `wanted` spacecraft, or of all."""
    raw = {str(name): odf[name].values for name in odf.variables if odf[name].dims == ("time",)}
    one_way = raw["data_type"] == _ONE_WAY
    two_way = raw["data_type"] == _TWO_WAY
    owners = _owners(raw["spacecraft_number"], wanted)
    down = _DOWNLINK[raw["downlink_band"]]
    # A one-way reference is quoted at S band.
    reference = raw["reference_frequency"] * down
    reference /= np.where(one_way, _DOWNLINK[_S_BAND], _UPLINK[raw["reference_band"]])
    turnaround = np.where(one_way, 0.0, down / _UPLINK[raw["uplink_band"]])

    unwanted = {
        "other_spacecraft": owners == "",
        "other_data_type": ~one_way & ~two_way,
        "marked_invalid": raw["invalid"] != 0,
        "other_band": np.isnan(reference + turnaround) | one_way & (raw["downlink_band"] > _X_BAND),
        "ramped_receiver": two_way & (raw["independent_receiver"] == 0),
        "no_count_time": ~(raw["count_time"] > 0) | ~(reference > 0),
    }
    part = Part(odf.attrs.get("source", "the ODF"), "ODF")
    keep = np.ones(len(owners), bool)
    for reason, rows in unwanted.items():
        part.dropped[reason] += int((rows & keep).sum())
        keep &= ~rows

    columns = {name: raw[name] for name in ("time", *COLUMNS) if name in raw} | {
        "spacecraft": owners,
        "link": np.where(two_way, "F2", np.where(raw["downlink_band"] == _S_BAND, "F1S", "F1")),
        "station": raw["receiver"],
        "doppler": raw["observable"],
        "reference_frequency": reference,
        "turnaround": turnaround,
    }
    part.counts.append(select(columns, keep))

    # A ramp names no spacecraft, so it serves each that the file holds or is labelled with.
    labelled = _owners(np.array([_labelled_number(odf)]), wanted)
    ramps = odf[list(RAMP)].drop_attrs(deep=False)
    for key in sorted({*owners, *labelled} - {""}):
        part.ramps.append(ramps.assign(ramp_spacecraft=("ramp", np.full(odf.sizes["ramp"], key))))
    return part


def _labelled_number(odf: xr.Dataset) -> int:
    """The DSN number of the spacecraft that a file belongs to; zero if it names none."""
    if "label_spacecraft" in odf.attrs:
        return int(odf.attrs["label_spacecraft"])
    return Spacecraft.from_attributes(odf.attrs).dsn_number if odf.attrs.get("spacecraft") else 0


def _owners(numbers: np.ndarray, wanted: Sequence[Spacecraft] | None) -> np.ndarray:
    """The key of each record's spacecraft; empty for one that is not wanted."""
    distinct, index = np.unique(numbers, return_inverse=True)
    if wanted is None:
        wanted = [Spacecraft.from_any(number) for number in distinct.tolist() if number]
    keys = {craft.dsn_number: craft.key for craft in wanted}
    return np.array([keys.get(number, "") for number in distinct.tolist()], np.str_)[index]
