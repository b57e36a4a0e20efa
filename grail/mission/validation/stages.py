"""Finding both sides of each comparison in two folders."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from pathlib import Path
from typing import Literal

import numpy as np

from grail.core.errors import NoDataError
from grail.core.spacecraft import Spacecraft
from grail.core.time import Span
from grail.mission.folder import kernels
from grail.mission.folder.sources import pair_of
from grail.mission.folder.store import BOTH, ProductStore
from grail.mission.folder.window import Window
from grail.mission.validation.comparison import StageComparison
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.product import Product
from grail.timing.clock.clock import Clock

_MOST_SAMPLES = 50_000  # of a CK, since SPICE is slow per call
_CLOCK_PRODUCTS = "CLK1B", "TC21A", "TC31A"

_Side = Literal["ours", "archive"]


@dataclass
class Stages:
    """The comparisons of `ours` with the `archive`, within a `window` of TDB.

    Each raises `NoDataError` if a side is absent, and lists the files that it used in `files`.
    """

    ours: ProductStore
    archive: ProductStore
    window: Window
    tolerances: Mapping[str, float]
    files: dict[str, list[Path]] = field(default_factory=dict)

    def by_name(self) -> dict[str, Callable[[], StageComparison]]:
        """Every comparison, ready to run."""
        kinds = {"orbit": self._orbit, "attitude": self._attitude, "clock": self._clock}
        stages: dict[str, Callable[[], StageComparison]] = {
            f"{kind}_{key}": partial(compare, craft)
            for kind, compare in kinds.items()
            for key, craft in pair_of(self.ours.folder).items()
        }
        return stages | {"range": self._range}

    def _orbit(self, craft: Spacecraft) -> StageComparison:
        """Our GNI1B, or else our SPK, against the archive's SPK."""
        if self.ours.files("GNI1B", craft.key):
            ours = Orbit.from_product(self._product("ours", "GNI1B", craft.key, self.window))
        else:
            ours = self._trajectory("ours", craft, self.window, "GNI1B or SPK")
        reference = self._trajectory("archive", craft, _around(ours), "SPK")
        return StageComparison.from_orbits(ours, reference, self.tolerances["orbit"])

    def _attitude(self, craft: Spacecraft) -> StageComparison:
        """Our SCA1B against the archive's CK."""
        ours = Attitude.from_product(self._product("ours", "SCA1B", craft.key, self.window))
        sclk = self._clock_kernel(craft)
        coverage = kernels.ck_coverage(self.archive.folder, craft, _around(ours), sclk)
        self._use("archive", coverage, "CK")
        self.files["archive"].append(sclk)

        step = max(np.ceil((ours.end - ours.start) / _MOST_SAMPLES), 1.0)
        start, end = reduce(Span.joined, coverage.values())
        reference = Attitude.from_ck(list(coverage), craft, sclk, start, end, step)
        if step > 1:
            ours = ours.resample(step)
        return StageComparison.from_attitudes(ours, reference, self.tolerances["attitude"])

    def _clock(self, craft: Spacecraft) -> StageComparison:
        """Our CLK1B, tied to BTC by TC21A and TC31A, against the archive's SCLK kernel."""
        sclk = self._clock_kernel(craft)
        self._use("archive", [sclk], "SCLK kernel")
        key, window = craft.key, self.window
        products = {name: self._product("ours", name, key, window) for name in _CLOCK_PRODUCTS}
        clock = Clock.from_products(products["CLK1B"], self.ours.get("USO1B", key, window))
        ours = clock.with_correlations(products)
        return StageComparison.from_clocks(ours, Clock.from_sclk(sclk), self.tolerances["clock"])

    def _range(self) -> StageComparison:
        """Our KBR1C against the archive's."""
        ours = self._product("ours", "KBR1C", BOTH, self.window)
        reference = self._product("archive", "KBR1C", BOTH, _around(ours))
        return StageComparison.from_ranges(ours, reference, self.tolerances["range"])

    def _product(self, side: _Side, name: str, key: str, window: Window) -> Product:
        store = self._store(side)
        product = store.get(name, key, window)
        if product is None:
            raise self._absent(side, name)
        self._use(side, store.files(name, key, window), name)
        return product

    def _trajectory(self, side: _Side, craft: Spacecraft, window: Window, what: str) -> Orbit:
        coverage = kernels.spk_coverage(self._store(side).folder, craft, window)
        self._use(side, coverage, what)
        return Orbit.join(Orbit.from_spk(path, craft, *span) for path, span in coverage.items())

    def _clock_kernel(self, craft: Spacecraft) -> Path:
        path = kernels.clock_kernel(self.archive.folder, craft)
        if path is None:
            raise NoDataError(f"{self.archive.folder.path} has no SCLK kernel of {craft.name}")
        return path

    def _use(self, side: _Side, paths: Iterable[Path], what: str) -> None:
        """List the files of a side, of which there must be some, and none of the other's."""
        used = list(paths)
        if not used:
            raise self._absent(side, what)
        self.files.setdefault(side, []).extend(used)
        others = self.files.get("archive" if side == "ours" else "ours", [])
        shared = {path.resolve() for path in used} & {path.resolve() for path in others}
        if shared:
            raise NoDataError(f"{min(shared).name} would be compared with itself")

    def _store(self, side: _Side) -> ProductStore:
        return self.ours if side == "ours" else self.archive

    def _absent(self, side: _Side, what: str) -> NoDataError:
        return NoDataError(f"{self._store(side).folder.path} has no {what} for the span")


def _around(item: Orbit | Attitude | Product) -> Window:
    """An object's span, and enough beyond it to find an error of its time tags."""
    return Window(item.start.time, item.end.time).widened()
