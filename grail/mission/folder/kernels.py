"""The SPICE kernels of a folder, by spacecraft and span."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import spiceypy

from grail.core.errors import FormatError
from grail.core.files import read_bytes, read_text_bytes, unpacked_name, with_suffix
from grail.core.spacecraft import Spacecraft
from grail.core.spice import borrowed_kernels, kernel_path
from grail.core.time import J2000, Epoch, Span, seconds_since
from grail.mission.folder.window import Window
from grail.od.orbits.spk import spk_spans
from grail.products.folder import Folder
from grail.timing.clock.sclk import clock_ids

# Each kind's suffixes, and how its files begin.
_KINDS = {
    "SPK": ((".bsp", ".spk"), (b"DAF/SPK", b"NAIF/DAF")),
    "CK": ((".bc", ".ck"), (b"DAF/CK", b"NAIF/DAF")),
}
_MOST_INTERVALS = 100_000


def spk_files(folder: Folder, crafts: Iterable[Spacecraft]) -> list[Path]:
    """The SPKs that hold any of some spacecraft, the science trajectories first.

    A later version of a kernel hides the earlier ones.
    """
    bodies = {craft.naif_id for craft in crafts}
    latest = {}
    for path in _binary(folder, "SPK"):
        if bodies & spk_spans(path).keys():
            series = re.sub(r"_v\d+$", "", unpacked_name(path).stem.lower())
            latest[path.parent, series] = path
    return sorted(latest.values(), key=lambda path: not _is_science(path))


def spk_coverage(folder: Folder, craft: Spacecraft, window: Window) -> dict[Path, Span]:
    """The SPKs that reach into a window of TDB, with the part of it that each spans.

    Science trajectories hide navigation ones.
    """
    coverage = {}
    for path in spk_files(folder, [craft]):
        span = _clipped(spk_spans(path)[craft.naif_id], window)
        if span is not None:
            coverage[path] = span
    science = {path: span for path, span in coverage.items() if _is_science(path)}
    return science or coverage


def ck_coverage(folder: Folder, craft: Spacecraft, window: Window, sclk: Path) -> dict[Path, Span]:
    """The CKs that reach into a window of TDB, with the part of it that each spans."""
    coverage = {}
    for path in _binary(folder, "CK"):
        with borrowed_kernels(f"read {path}", sclk):
            cell = spiceypy.cell_double(2 * _MOST_INTERVALS)
            spiceypy.ckcov(kernel_path(path), craft.frame_id, False, "INTERVAL", 0, "TDB", cell)
        ends = list(cell)
        span = _clipped(zip(ends[::2], ends[1::2], strict=True), window)
        if span is not None:
            coverage[path] = span
    return coverage


def clock_kernel(folder: Folder, craft: Spacecraft) -> Path | None:
    """The spacecraft's SCLK kernel whose name sorts last, which is the archive's latest."""
    for path in reversed(_named(folder, (".tsc",))):
        bodies = clock_ids(read_text_bytes(path))
        if not bodies:
            raise FormatError.at(path, "this is not an SCLK kernel")
        if craft.naif_id in bodies:
            return path
    return None


def _is_science(path: Path) -> bool:
    return "_sci_" in path.name.lower()


def _named(folder: Folder, suffixes: tuple[str, ...]) -> list[Path]:
    return sorted(with_suffix(folder.paths, *suffixes), key=lambda path: path.name.lower())


def _binary(folder: Folder, kind: str) -> list[Path]:
    suffixes, starts = _KINDS[kind]
    paths = _named(folder, suffixes)
    for path in paths:
        if not read_bytes(path, 8).startswith(starts):
            raise FormatError.at(path, f"this is named like a {kind} file, but is not one")
    return paths


def _clipped(intervals: Iterable[tuple[float, float]], window: Window) -> Span | None:
    """From the first to the last whole second of a window that these intervals of ET reach."""
    first, last = seconds_since(np.array(window), J2000)
    parts = [(np.ceil(max(low, first)), np.floor(min(high, last))) for low, high in intervals]
    ends = [end for low, high in parts if low < high for end in (low, high)]
    if not ends:
        return None
    return Span(Epoch.from_et(min(ends)), Epoch.from_et(max(ends)))
