"""Finding both sides of each comparison in two folders."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from grail.core.errors import NoDataError
from grail.core.spacecraft import Spacecraft
from grail.core.time import seconds_since
from grail.mission.folder import kernels
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import Window
from grail.mission.validation.comparison import StageComparison
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.product import Product
from grail.timing.clock.clock import Clock

_MOST_SAMPLES = 50_000  # of a CK, since SPICE is slow per call


@dataclass
class Stage:
    """One comparison of `ours` with the `archive`, within a `window` of TDB.

    A method raises `NoDataError` if a side is absent, and lists the files it used in `files`.
    """

    ours: ProductStore
    archive: ProductStore
    window: Window
    tolerance: float
    files: dict[str, list[Path]] = field(default_factory=dict)

    def orbit(self, letter: str) -> StageComparison:
        """Our GNI1B, or else our SPK, against the archive's SPK."""
        craft = Spacecraft.from_name(letter)
        if self.ours.files("GNI1B", letter):
            ours = Orbit.from_product(self._product("ours", "GNI1B", letter, self.window))
        else:
            spans = kernels.spk_coverage(self.ours.folder, craft, self.window)
            self._use("ours", spans, "GNI1B or SPK")
            ours = Orbit.join(Orbit.from_spk(path, craft, *span) for path, span in spans.items())
        spans = kernels.spk_coverage(self.archive.folder, craft, _around(ours))
        self._use("archive", spans, "SPK")
        reference = Orbit.join(Orbit.from_spk(path, craft, *span) for path, span in spans.items())
        return StageComparison.from_orbits(ours, reference, self.tolerance)

    def attitude(self, letter: str) -> StageComparison:
        """Our SCA1B against the archive's CK."""
        craft, paths = Spacecraft.from_name(letter), self.ours.files("SCA1B", letter, self.window)
        self._use("ours", paths, "SCA1B")
        data = Attitude.from_product(paths).data  # whole, since its remarks count the records
        rows = self.window.holds(data.time.values)
        self._use("ours", paths if rows.any() else [], "SCA1B")
        ours, sclk = Attitude(data.isel(time=rows)), self._clock_kernel(craft)
        spans = kernels.ck_coverage(self.archive.folder, craft, _around(ours), sclk)
        self._use("archive", spans, "CK")
        self.files["archive"].append(sclk)
        ends = sorted(end for span in spans.values() for end in span)
        step = np.ceil(seconds_since(ours.end.time, ours.start.time) / _MOST_SAMPLES) or 1.0
        reference = Attitude.from_ck(list(spans), craft, sclk, ends[0], ends[-1], step)
        ours = ours.resample(step) if step > 1 else ours
        return StageComparison.from_attitudes(ours, reference, self.tolerance)

    def clock(self, letter: str) -> StageComparison:
        """Our CLK1B, tied to BTC by TC21A and TC31A, against the archive's SCLK kernel."""
        sclk = self._clock_kernel(Spacecraft.from_name(letter))
        self._use("archive", [sclk], "SCLK kernel")
        names = "CLK1B", "TC21A", "TC31A"
        products = {name: self._product("ours", name, letter, self.window) for name in names}
        self.files["ours"] = [p for n in names for p in self.ours.files(n, letter, self.window)]
        frequencies = self.ours.get("USO1B", letter, self.window)
        ours = Clock.from_products(products["CLK1B"], frequencies).with_correlations(products)
        return StageComparison.from_clocks(ours, Clock.from_sclk(sclk), self.tolerance)

    def range(self, letter: str) -> StageComparison:
        """Our KBR1C against the archive's."""
        ours = self._product("ours", "KBR1C", letter, self.window)
        reference = self._product("archive", "KBR1C", letter, _around(ours))
        return StageComparison.from_ranges(ours, reference, self.tolerance)

    def _product(self, side: str, name: str, letter: str, window: Window) -> Product:
        store: ProductStore = getattr(self, side)
        product = store.get(name, letter, window)
        self._use(side, [] if product is None else store.files(name, letter, window), name)
        assert product is not None
        return product

    def _clock_kernel(self, craft: Spacecraft) -> Path:
        if (path := kernels.clock_kernel(self.archive.folder, craft)) is None:
            raise NoDataError(f"{self.archive.folder.path} has no SCLK kernel of {craft.name}")
        return path

    def _use(self, side: str, paths: Iterable[Path], what: str) -> None:
        self.files[side] = list(paths)
        if not self.files[side]:
            raise NoDataError(f"{getattr(self, side).folder.path} has no {what} for the span")
        own, theirs = ({p.resolve() for p in self.files.get(s, ())} for s in ("ours", "archive"))
        for path in own & theirs:
            raise NoDataError(f"{path.name} would be compared with itself")


def _around(item: Orbit | Attitude | Product) -> Window:
    """An object's span, and enough beyond it to find an error of its time tags."""
    return Window(item.start.time, item.end.time).widened()
