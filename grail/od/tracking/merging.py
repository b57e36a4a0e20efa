"""Several sources as one. What they share is kept once, and a contradiction is refused."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.quantities import counted
from grail.core.time import format_time
from grail.core.types import Floats, Ints, Times
from grail.od.tracking.counts import Columns, Part, by_link, select
from grail.od.tracking.tables import stacked

# Copies of one measurement differ only by the rounding of their files, in Hz.
_ROUNDING = 1e-3
# An ODF and a TDM can come from two receivers, whose noise differs. They agree unless over this
# share of their counts differ by this fraction of the frequency, which is 3 mm/s one way.
_STRAY_SHARE, _NOISE = 0.05, 1e-11
_WAY_OUT = "Keep only the one that you trust, such as the later version"


def merged_counts(parts: Sequence[Part], dropped: Counter[str]) -> Columns:
    """All counts in order of time. Of a count that an ODF and a TDM share, the ODF's is kept.

    Each one-way link gets a single reference frequency, so that one beacon model serves it.
    """
    parts = sorted(parts, key=lambda part: (part.origin, part.source))
    pieces = [
        piece | {"part": np.full(len(piece["time"]), index)}
        for index, part in enumerate(parts)
        for piece in part.counts
    ]
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    order, same_link = by_link(columns)
    columns = select(columns, order)
    repeated = same_link & (np.diff(columns["time"], prepend=columns["time"][:1]) == 0)
    _require_agreement(columns, np.flatnonzero(repeated), parts)
    dropped["repeated"] += int(repeated.sum())

    del columns["part"]
    columns = select(columns, ~repeated)
    columns = select(columns, np.argsort(columns["time"], kind="stable"))
    for key in np.unique(columns["spacecraft"]):
        for link in ("F1", "F1S"):
            rows = (columns["spacecraft"] == key) & (columns["link"] == link)
            references = columns["reference_frequency"][rows]
            columns["doppler"][rows] += references[:1] - references
            columns["reference_frequency"][rows] = references[:1]
    return columns


def _require_agreement(columns: Columns, repeats: Ints, parts: Sequence[Part]) -> None:
    """Compare each part's first record of a count with the first record of all."""
    firsts = np.setdiff1d(np.arange(len(columns["time"])), repeats)
    repeats = repeats[columns["part"][repeats] != columns["part"][repeats - 1]]
    again = select(columns, repeats)
    kept = select(columns, firsts[np.searchsorted(firsts, repeats) - 1])
    difference = again["reference_frequency"] - kept["reference_frequency"]
    difference = np.abs(difference - (again["doppler"] - kept["doppler"]))
    for one, other in sorted(set(zip(kept["part"], again["part"], strict=True))):
        shared = (kept["part"] == one) & (again["part"] == other)
        if parts[one].origin == parts[other].origin:
            differ = shared & (difference > _ROUNDING)
            allowed = 0.0
        else:
            differ = shared & (difference > _NOISE * kept["reference_frequency"])
            allowed = _STRAY_SHARE * shared.sum()
        if differ.sum() > allowed:
            sources = parts[one].source, parts[other].source
            raise _contradiction(*sources, "count", kept["time"][differ], difference[differ])


def merged_ramps(parts: Sequence[Part], keys: Sequence[str]) -> xr.Dataset:
    """The ramps of the uplinks to the spacecraft with these `keys`."""
    tables = []
    sent: dict[tuple[str, int, int], tuple[int, float, float]] = {}
    for index, part in enumerate(parts):
        for table in part.ramps:
            tables.append(table.isel(ramp=np.isin(table.ramp_spacecraft.values, keys)))
            for ramp, (frequency, rate, seconds) in _lasting(tables[-1]).items():
                earlier, its_frequency, its_rate = sent.setdefault(ramp, (index, frequency, rate))
                difference = abs(frequency - its_frequency) + abs(rate - its_rate) * seconds
                if earlier != index and difference > _ROUNDING * (1 + seconds):
                    one, other = sorted([parts[earlier].source, part.source])
                    start = np.array([ramp[2]], "M8[ns]")
                    raise _contradiction(one, other, "ramp", start, np.array([difference]))
    return stacked(tables, "ramp")


def _lasting(table: xr.Dataset) -> dict[tuple[str, int, int], tuple[float, float, float]]:
    """Frequency, rate and length of each ramp that is sent, by spacecraft, station and start."""
    starts = table.ramp_start.values.astype("M8[ns]")
    seconds = (table.ramp_end.values - starts) / np.timedelta64(1, "s")
    keys = zip(
        table.ramp_spacecraft.values.tolist(),
        table.ramp_station.values.tolist(),
        starts.tolist(),
        strict=True,
    )
    values = zip(table.ramp_frequency.values, table.ramp_rate.values, seconds, strict=True)
    return {
        key: (frequency, rate, length)
        for key, (frequency, rate, length) in zip(keys, values, strict=True)
        if frequency > 0 and length > 0
    }


def _contradiction(one: str, other: str, noun: str, times: Times, hertz: Floats) -> InputError:
    return InputError(
        f"{one} and {other} contradict each other in {counted(len(times), noun)} from "
        f"{format_time(times.min())} UTC, by up to {hertz.max():.3g} Hz. {_WAY_OUT}"
    )
