"""The SPICE kernels in a folder of data, by what a fit does with them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Self

import spiceypy

from grail.core.errors import CoverageError
from grail.core.files import unpacked_name, with_suffix
from grail.core.notes import Note
from grail.core.spacecraft import Spacecraft
from grail.core.spice import borrowed_kernels, kernel_path
from grail.core.time import Epoch, Span
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.spk import is_spk, spk_spans

# The archive's name for the orbits of the science team, as against the navigators'.
_SCIENCE = re.compile(r"_sci_v\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Kernels:
    """Paths of kernels. Of those that serve one purpose, the best comes first."""

    #: SPKs of spacecraft: the archive's science orbits, and any others.
    science_orbits: tuple[Path, ...] = ()
    other_orbits: tuple[Path, ...] = ()
    #: CKs, and the clock kernels that date them.
    pointing: tuple[Path, ...] = ()
    clocks: tuple[Path, ...] = ()
    #: Those of the planets, the stations, the frames and the leap seconds.
    environment: tuple[Path, ...] = ()

    @classmethod
    def among(cls, paths: Iterable[Path]) -> Self:
        """The kernels among some files. The archive's later releases have later names."""
        paths = sorted(paths, key=lambda path: path.name.lower(), reverse=True)
        spks = [path for path in with_suffix(paths, ".bsp", ".spk") if is_spk(path)]
        orbits = [path for path in spks if any(body < 0 for body in spk_spans(path))]
        science = [path for path in orbits if _SCIENCE.search(path.name)]
        planets = [path for path in spks if path not in orbits]
        return cls(
            science_orbits=tuple(science),
            other_orbits=tuple(path for path in orbits if path not in science),
            pointing=tuple(with_suffix(paths, ".bc")),
            clocks=tuple(with_suffix(paths, ".tsc")),
            environment=(*planets, *with_suffix(paths, ".bpc", ".tf", ".tls")),
        )

    @property
    def paths(self) -> list[Path]:
        """All of them."""
        return [path for group in vars(self).values() for path in group]

    def loaded(self) -> AbstractContextManager[None]:
        """A block in which the kernels of the environment outrank all others."""
        if not self.environment:
            return nullcontext()
        return borrowed_kernels("use the folder's kernels", *reversed(self.environment))

    def describe(self) -> list[Note]:
        """A note of what `loaded` loads."""
        if not self.environment:
            return []
        names = ", ".join(path.name for path in self.environment)
        return [Note(f"The folder's kernels are used: {names}.", "folder_kernels")]

    def attitude(self, craft: Spacecraft, span: Span) -> Attitude | None:
        """A GRAIL spacecraft's attitude over a span, if the archive's CKs hold any of it."""
        prefix = f"gr{craft.key.lower()}_"
        pointing, clocks = (
            [path for path in paths if unpacked_name(path).name.lower().startswith(prefix)]
            for paths in (self.pointing, self.clocks)
        )
        if not (craft.is_preset and pointing and clocks):
            return None
        covered = {path: _ck_span(path, clocks[0], craft) for path in pointing}
        near = {path: part for path, part in covered.items() if part and part.meets(span)}
        if not near:
            return None
        whole = reduce(Span.joined, near.values())
        start, end = max(span.start, whole.start), min(span.end, whole.end)
        try:
            return Attitude.from_ck(list(near)[::-1], craft, clocks[0], start, end)
        except CoverageError:  # the arc lies in a gap
            return None


def _ck_span(path: Path, clock: Path, craft: Spacecraft) -> Span | None:
    """From a CK's first pointing of a spacecraft to its last, less a second at each end."""
    with borrowed_kernels(f"read {path}", clock):
        cover = spiceypy.ckcov(kernel_path(path), craft.frame_id, False, "SEGMENT", 0.0, "TDB")
        times = list(cover)
    return Span(Epoch.from_et(times[0] + 1), Epoch.from_et(times[-1] - 1)) if times else None
