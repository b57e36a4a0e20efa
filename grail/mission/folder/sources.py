"""What a mission's folder offers besides products: its span, orbits to start from, and a field."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from grail.core.dataset import NETCDF_SIGNATURE, load_dataset
from grail.core.errors import GrailError, InputError, NoDataError
from grail.core.files import read_bytes, unpacked_name, with_suffix
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span
from grail.gravity.field import GravityField
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import Window
from grail.od.estimation.guesses import sort_guesses
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import is_spk, spk_spans
from grail.products.product import Product

_FIELD_SUFFIXES = (".nc", ".gfc", ".cof", ".sha", ".tab")
_SPK_SUFFIXES = (".bsp", ".spk")
_LGRS_FROM_UTC = np.timedelta64(25, "s")  # the Level-1 ATBD has them about 20 s apart
_EDGE = np.timedelta64(10, "s")  # so that the first and the last record lie inside an arc
_SLACK = 300.0  # seconds at each end of a span that an orbit may lack


def measured_span(store: ProductStore, window: Window) -> Span:
    """The part of a window, in UTC, that the Ka band or else the tracking covers."""
    if (phases := store.span("KBR1A")) is not None:
        held = phases.widened(_LGRS_FROM_UTC)
    elif tdb := store.span("KBR1C") or store.span("GNI1B"):
        held = Window(*(Epoch(time, "TDB").to("UTC").time for time in tdb)).widened(_EDGE)
    elif files := [*store.files("ODF"), *store.files("TDM")]:
        tags = np.concatenate([Product.from_file(path).data.time.values for path in files])
        held = Window(tags.min(), tags.max()).widened(_EDGE)
    else:
        raise NoDataError(
            f"there is nothing to process in {store.folder!r}: no telemetry, KBR1A, KBR1C or "
            "tracking"
        )
    held = Window(*(time.astype("M8[s]") for time in held))
    if not held.meets(window):
        raise NoDataError(
            f"{store.folder.path} has no data in that span; they run from "
            f"{held.first.astype('M8[m]')} to {held.last.astype('M8[m]')}"
        )
    ends = max(held.first, window.first), min(held.last, window.last)
    return Span(*(Epoch(end, "UTC") for end in ends))


def folder_guesses(store: ProductStore, window: Window) -> list[Any]:
    """The folder's GNI1B as orbits, or else its SPK files of either spacecraft."""
    if products := store.each("GNI1B", window.widened()):
        return [Orbit.from_product(product) for product in products.values()]
    ours = {Spacecraft.from_name(letter).naif_id for letter in "AB"}
    kernels = with_suffix(store.folder.paths, *_SPK_SUFFIXES)
    return [path for path in kernels if is_spk(path) and ours & spk_spans(path).keys()]


def covering_orbits(guesses: Sequence[Any], span: Span) -> dict[str, Orbit]:
    """Those spacecraft's orbits that the guesses give over the whole of a span."""
    start, end = (epoch.to("TDB") for epoch in span)
    orbits = {}
    for letter, guess in sort_guesses(guesses).items():
        parts = []
        for source in guess.sources:
            if isinstance(source, Path):
                held = np.array(spk_spans(source)[Spacecraft.from_name(letter).naif_id])
                low, high = max(held.min(), start.et - _SLACK), min(held.max(), end.et + _SLACK)
                ends = (Epoch.from_et(et) for et in (np.ceil(low), np.floor(high)))
                parts += [Orbit.from_spk(source, letter, *ends)] if high - low > 2 else []
            elif isinstance(source, Orbit) and source.start < end and source.end > start:
                parts += [source] if source.data.sizes["time"] > 1 else []
        if parts:
            orbit = Orbit.join(parts)
            if orbit.start < start + _SLACK and orbit.end > end - _SLACK:
                orbits[letter] = orbit
    return orbits


def folder_field(store: ProductStore) -> GravityField | None:
    """The gravity field in the folder, if there is one."""
    fields = list(filter(_holds_field, with_suffix(store.folder.paths, *_FIELD_SUFFIXES)))
    if len(fields) > 1:
        names = ", ".join(path.name for path in fields)
        raise InputError(f"{store.folder.path} holds several fields ({names}); choose one")
    if not fields:
        return None
    saved = unpacked_name(fields[0]).suffix.lower() == ".nc"
    return GravityField.load(fields[0]) if saved else GravityField.from_file(fields[0])


def _holds_field(path: Path) -> bool:
    from grail.gravity.io.formats import is_gravity_file

    try:
        if read_bytes(path, len(NETCDF_SIGNATURE)) == NETCDF_SIGNATURE:
            return load_dataset(path)[0] == GravityField.__name__
        return is_gravity_file(path)
    except GrailError:  # some other file of the user's
        return False
