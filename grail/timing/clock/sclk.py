"""SPICE spacecraft-clock kernels of type 1 (NAIF's SCLK Required Reading), read and written."""

import datetime
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import spiceypy

from grail.core.errors import FormatError, InputError
from grail.core.files import MAX_SMALL_FILE_BYTES, read_text_bytes
from grail.core.spacecraft import Spacecraft
from grail.core.spice import borrowed_kernels, kernel_path
from grail.core.staging import staged_file
from grail.core.time import J2000, duration, format_time, seconds_since
from grail.core.types import AnyPath, Floats, Ints
from grail.timing.correlation import Correlation, edge_flags

_TIME_SYSTEMS = {1: "TDB", 2: "TT"}
# The fields of the mission's own kernels: seconds, and ticks of 1/256 s.
_MODULI = (2**32, 256)
_MOST_RECORDS = 50_000  # of the 100,000 that SPICE holds for all clocks
# Lines that meet within this many seconds differ only by the rounding of the kernel's digits.
_CONTINUOUS = 1e-5


def clock_ids(kernel: bytes) -> set[int]:
    """The NAIF ids of the clocks that a text kernel defines."""
    return {-int(number) for number in re.findall(rb"SCLK01_COEFFICIENTS_(\d+)\s*=", kernel)}


def read_sclk(path: AnyPath) -> tuple[Spacecraft, Correlation, str]:
    """A kernel's spacecraft, its table from BTC, and the scale that this leads to: TT or TDB.

    As in SPICE, the last rate holds to the end of the last partition. The error is that of a
    reading cut to whole ticks; a kernel does not state how good its correlation is.
    """
    ids = clock_ids(read_text_bytes(kernel_path(path), MAX_SMALL_FILE_BYTES))
    if len(ids) != 1:
        raise FormatError.at(path, f"this is not the SCLK kernel of one clock: it has {len(ids)}")
    craft = Spacecraft.from_any(ids.pop())
    with borrowed_kernels(f"read {path}", path):
        # SPICE checks the kernel on first use, here at its first record.
        spiceypy.sct2e(craft.naif_id, next(iter(_pool("COEFFICIENTS", craft)), 0.0))
        starts, ends = map(np.array, spiceypy.scpart(craft.naif_id))
        moduli = _pool("MODULI", craft)
        records = _pool("COEFFICIENTS", craft).reshape(-1, 3)
        system = _pool("TIME_SYSTEM", craft)
    if (starts[1:] < ends[:-1]).any():
        raise FormatError.at(path, "its partitions overlap, so a BTC reading has no single time")

    # Encoded ticks run on through the partitions. Each piece has one record and one partition.
    per_second = moduli[1:].prod()
    joins = np.r_[0.0, np.cumsum(ends - starts)]
    edges = np.union1d(records[:, 0], joins)
    edges = edges[(edges >= records[0, 0]) & (edges <= joins[-1])]
    tick, parallel, rate = records[np.searchsorted(records[:, 0], edges[:-1], "right") - 1].T
    skipped = (starts - joins[:-1])[np.searchsorted(joins, edges[:-1], "right") - 1]
    both_ends = np.stack([edges[:-1], edges[1:]])
    btc = ((both_ends + skipped) / per_second).T.ravel()
    gained = (rate - 1) * (both_ends - tick) / per_second
    offset = (parallel - (tick + skipped) / per_second + gained).T.ravel()

    # A piece's end is kept only if the next piece does not start from it.
    jumps = (np.diff(btc) != 0) | (np.abs(np.diff(offset)) > _CONTINUOUS)
    jumps[::2] = False
    kept = np.r_[jumps | (np.arange(len(jumps)) % 2 == 0), True]
    table = Correlation.from_samples(
        J2000 + duration(btc[kept]), offset[kept], 1 / (per_second * 12**0.5), longest=np.inf
    )
    table = replace(table, drift=np.repeat(rate - 1, 2)[kept], flags=edge_flags(jumps)[kept])
    return craft, table, _TIME_SYSTEMS[int(system[0]) if len(system) else 1]


def _pool(item: str, craft: Spacecraft) -> Floats:
    """The numbers of one of a clock's variables in SPICE's pool; none if it is not set."""
    name = f"SCLK01_{item}_{-craft.naif_id}"
    if not spiceypy.expool(name):
        return np.empty(0)
    return np.array(spiceypy.gdpool(name, 0, spiceypy.dtpool(name)[0]))


def write_sclk(
    path: AnyPath, craft: Spacecraft, table: Correlation, scale: str, tolerance: float
) -> Path:
    """Write a kernel of one partition, whose lines stay within `tolerance` seconds of the table."""
    records = []
    for part in table.segments():
        btc = seconds_since(part.time, J2000)
        knots = _knots(btc, part.offset, tolerance)
        rates = 1 + np.diff(part.offset[knots]) / np.diff(btc[knots])
        rows = knots[:-1]
        records += list(zip(btc[rows] * _MODULI[1], (btc + part.offset)[rows], rates, strict=True))
    if not 0 < len(records) <= _MOST_RECORDS:
        raise InputError(
            f"a tolerance of {tolerance:g} s takes {len(records):,} lines, and a kernel holds 1 to "
            f"{_MOST_RECORDS:,}; it needs two records of BTC, and a tolerance above their noise"
        )
    number = -craft.naif_id
    now = datetime.datetime.now(datetime.UTC)
    system = next(code for code, name in _TIME_SYSTEMS.items() if name == scale)
    lines = [
        "KPL/SCLK",
        "",
        f"The base time clock of {craft.name}, written by grail-lunar. It is valid from",
        f"{format_time(table.time[0])} to {format_time(table.time[-1])} BTC; SPICE",
        "bridges gaps and carries the last rate on without notice. There is one partition,",
        "so a CK that was made with another clock kernel still needs that one.",
        "",
        "\\begindata",
        f"SCLK_KERNEL_ID = ( @{now:%Y-%m-%d/%H:%M:%S} )",
        f"SCLK_DATA_TYPE_{number} = ( 1 )",
        f"SCLK01_TIME_SYSTEM_{number} = ( {system} )",
        f"SCLK01_N_FIELDS_{number} = ( 2 )",
        f"SCLK01_MODULI_{number} = ( {_MODULI[0]} {_MODULI[1]} )",
        f"SCLK01_OFFSETS_{number} = ( 0 0 )",
        f"SCLK01_OUTPUT_DELIM_{number} = ( 1 )",
        f"SCLK_PARTITION_START_{number} = ( 0 )",
        f"SCLK_PARTITION_END_{number} = ( {_MODULI[0] * _MODULI[1] - 1} )",
        f"SCLK01_COEFFICIENTS_{number} = (",
        *("  ".join(f"{value:24.16E}" for value in record) for record in records),
        ")",
        "\\begintext",
    ]
    with staged_file(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n")
    return Path(path)


def _knots(x: Floats, y: Floats, tolerance: float) -> Ints:
    """The points of a polyline within `tolerance` of all (Douglas and Peucker's bisection)."""
    knots = {0, len(x) - 1}
    spans = [(0, len(x) - 1)]
    while spans:
        first, last = spans.pop()
        ends = [first, last]
        miss = np.abs(y[first : last + 1] - np.interp(x[first : last + 1], x[ends], y[ends]))
        if miss.max() > tolerance:
            worst = first + int(miss.argmax())
            knots.add(worst)
            spans += pairwise((first, worst, last))
    return np.array(sorted(knots))
