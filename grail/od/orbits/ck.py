"""Attitudes from SPICE's CK files."""

from collections.abc import Sequence

import numpy as np
import spiceypy

from grail.core.errors import CoverageError, FormatError, InputError
from grail.core.files import read_bytes, wrong_kind
from grail.core.spacecraft import Spacecraft
from grail.core.spice import borrowed_kernels, kernel_path
from grail.core.time import J2000, Epoch, duration, seconds_since
from grail.core.types import AnyPath, Floats, Ints, Times
from grail.od.orbits.sampling import segment_times

_MAX_INTERVALS = 100_000


def read_ck(
    paths: Sequence[AnyPath],
    clock_kernels: Sequence[AnyPath],
    spacecraft: Spacecraft,
    start: Epoch | None,
    end: Epoch | None,
    step: float,
) -> tuple[Times, Floats, Ints]:
    """Sample mechanical-to-J2000 matrices in TDB, with a segment for each interval of coverage."""
    for path in paths:
        if read_bytes(path, 8) not in (b"DAF/CK  ", b"NAIF/DAF"):
            raise wrong_kind(path, "a CK file")
    names, clock = ", ".join(map(str, paths)), spacecraft.naif_id
    with borrowed_kernels(f"read {names}", *clock_kernels, *paths):
        ticks = _coverage(paths, spacecraft)
        if not spiceypy.expool(f"SCLK_DATA_TYPE_{-clock}"):
            raise InputError(
                f"a CK is tagged in spacecraft clock ticks: give {spacecraft.name}'s SCLK kernel "
                f"(gr{spacecraft.letter.lower()}_sclkscet_*.tsc) as sclk"
            )
        spans = np.array([[spiceypy.sct2e(clock, tick) for tick in pair] for pair in ticks])
        first, last = spans.min(), spans.max()
        low, high = start.et if start else first, end.et if end else last
        wanted = (spans[:, 0] <= high) & (low <= spans[:, 1])
        if not (first <= low <= high <= last and wanted.any()):
            raise CoverageError(
                f"{names} covers {spacecraft.name} in {len(spans)} intervals from "
                f"{Epoch.from_et(first)} to {Epoch.from_et(last)}, "
                f"not from {Epoch.from_et(low)} to {Epoch.from_et(high)}"
            )
        parts, matrices = [], []
        for span, limits in zip(np.clip(spans[wanted], low, high), ticks[wanted], strict=True):
            left, right = J2000 + duration(span)
            parts.append(segment_times(left, right, step))
            sampled = [spiceypy.sce2c(clock, et) for et in seconds_since(parts[-1], J2000)]
            # Rounding can put an interval's own ends just outside it.
            for tick in np.clip(sampled, *limits):
                matrices.append(spiceypy.ckgp(spacecraft.frame_id, tick, 0.0, "J2000")[0].T)
    segment = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return np.concatenate(parts), np.array(matrices), segment


def _coverage(paths: Sequence[AnyPath], spacecraft: Spacecraft) -> Floats:
    """The intervals (n, 2) in which the files together give pointing, in clock ticks."""
    window = spiceypy.cell_double(2 * _MAX_INTERVALS)
    for path in paths:
        if spacecraft.frame_id not in (held := list(spiceypy.ckobj(kernel_path(path)))):
            cause = f"holds frames {', '.join(map(str, held))}, but not {spacecraft.frame_id}"
            raise FormatError.at(path, f"{cause} ({spacecraft.name})")
        spiceypy.ckcov(kernel_path(path), spacecraft.frame_id, False, "INTERVAL", 0, "SCLK", window)
    return np.reshape(list(window), (-1, 2))
