"""The SPICE kernels of a folder, by spacecraft and span."""

import re
from pathlib import Path

import numpy as np
import spiceypy

from grail.core.errors import FormatError
from grail.core.files import read_bytes, read_text_bytes, unpacked_name, with_suffix
from grail.core.spacecraft import Spacecraft
from grail.core.spice import borrowed_kernels, kernel_path
from grail.core.time import J2000, Epoch, seconds_since
from grail.mission.folder.store import Window
from grail.od.orbits.spk import spk_spans
from grail.products.folder import Folder
from grail.timing.clock.sclk import clock_ids

# Each kind's suffixes, and how its files begin.
_KINDS = {
    "SPK": ((".bsp", ".spk"), (b"DAF/SPK", b"NAIF/DAF")),
    "CK": ((".bc", ".ck"), (b"DAF/CK", b"NAIF/DAF")),
}
_MOST_INTERVALS = 100_000


def trajectories(folder: Folder, craft: Spacecraft, window: Window) -> dict[Path, list[Epoch]]:
    """The SPKs that reach into a window, with the part of it that each spans.

    Science trajectories hide navigation ones, and a later version hides an earlier one.
    """
    spans = {
        path: span
        for path in _binary(folder, "SPK")
        if (span := _clipped(spk_spans(path).get(craft.naif_id, []), window))
    }
    paths = [path for path in spans if "_sci_" in path.name.lower()] or list(spans)
    latest = {re.sub(r"_v\d+$", "", unpacked_name(path).stem.lower()): path for path in paths}
    return {path: spans[path] for path in latest.values()}


def pointings(
    folder: Folder, craft: Spacecraft, window: Window, sclk: Path
) -> dict[Path, list[Epoch]]:
    """The CKs that reach into a window, with the part of it that each spans."""
    spans = {}
    for path in _binary(folder, "CK"):
        with borrowed_kernels(f"read {path}", sclk):
            cover = spiceypy.cell_double(2 * _MOST_INTERVALS)
            spiceypy.ckcov(kernel_path(path), craft.frame_id, False, "INTERVAL", 0, "TDB", cover)
        if span := _clipped(np.reshape(list(cover), (-1, 2)).tolist(), window):
            spans[path] = span
    return spans


def clock_kernel(folder: Folder, craft: Spacecraft) -> Path | None:
    """The spacecraft's SCLK kernel whose name sorts last, which is the archive's latest."""
    for path in reversed(_named(folder, (".tsc",))):
        if not (ids := clock_ids(read_text_bytes(path))):
            raise FormatError.at(path, "this is not an SCLK kernel")
        if craft.naif_id in ids:
            return path
    return None


def _named(folder: Folder, suffixes: tuple[str, ...]) -> list[Path]:
    return sorted(with_suffix(folder.paths, *suffixes), key=lambda path: path.name.lower())


def _binary(folder: Folder, kind: str) -> list[Path]:
    suffixes, starts = _KINDS[kind]
    for path in (paths := _named(folder, suffixes)):
        if not read_bytes(path, 8).startswith(starts):
            raise FormatError.at(path, f"this is named like a {kind} file, but is not one")
    return paths


def _clipped(intervals: list, window: Window) -> list[Epoch]:
    """The first and last whole second of a window in TDB that these intervals of ET reach."""
    first, last = seconds_since(np.array(window), J2000)
    parts = [(np.ceil(max(low, first)), np.floor(min(high, last))) for low, high in intervals]
    ends = [end for low, high in parts if low < high for end in (low, high)]
    return [Epoch.from_et(pick(ends)) for pick in (min, max)] if ends else []
