"""What a folder offers besides single products: a span, orbits, a field, events, a fit's data."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from grail.core.errors import GrailError, InputError, NoDataError
from grail.core.files import with_suffix
from grail.core.pair import MEMBERS, Pair
from grail.core.spacecraft import Spacecraft
from grail.core.storage import is_netcdf, load_dataset
from grail.core.time import Epoch, Span
from grail.gravity.field import GravityField
from grail.gravity.io.formats import is_gravity_file
from grail.mission.folder.kernels import spk_files
from grail.mission.folder.outputs import named_files
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import Window
from grail.od.estimation.guesses import Guess, OpenedGuess, sort_guesses
from grail.od.estimation.inputs import USABLE, Inputs
from grail.od.estimation.kernels import Kernels
from grail.od.orbits.orbit import Orbit
from grail.od.tracking.tracking import Tracking
from grail.products.folder import Folder
from grail.products.record import EventRecord, EventsLike, events_for

#: The products that hold a fit's measurements, and all those that it needs only of its own span.
MEASUREMENTS = ("ODF", "TDM", "KBR1C", "KBR1B", "GNI1B")
DATED = (*MEASUREMENTS, "SCA1B", "WRS1B")

_TRACKING = ("ODF", "TDM")
_WITH_TRACKING = ("TRO", "ION", "EOP")
_RADIO_SCIENCE_VOLUME = "grail_0201"  # the archive's folder of ODFs, which `fetch` keeps
_FIELD_SUFFIXES = (".nc", ".gfc", ".cof", ".sha", ".tab")
_LGRS_FROM_UTC = np.timedelta64(25, "s")  # the Level-1 ATBD has them about 20 s apart
_EDGE = np.timedelta64(10, "s")  # so that the first and the last record lie inside an arc
_SLACK = 300.0  # seconds at each end of a span that an orbit may lack


def is_fetched(data: object) -> bool:
    """Whether there is a folder among the data that has its tracking as `fetch` leaves it."""
    return any((path / _RADIO_SCIENCE_VOLUME).is_dir() for path in named_files(data))


def measured_span(store: ProductStore, window: Window) -> Span:
    """The part of a window, in UTC, that the Ka band or else the tracking covers."""
    held = Window(*(time.astype("M8[s]") for time in _measured(store)))
    if not held.meets(window):
        raise NoDataError(
            f"{store.folder.path} has no data in that span; they run from "
            f"{held.first.astype('M8[m]')} to {held.last.astype('M8[m]')}"
        )
    first = max(held.first, window.first)
    last = min(held.last, window.last)
    return Span(Epoch(first, "UTC"), Epoch(last, "UTC"))


def _measured(store: ProductStore) -> Window:
    phases = store.span("KBR1A")
    if phases is not None:
        return phases.widened(_LGRS_FROM_UTC)
    level_1b = store.span("KBR1C") or store.span("GNI1B")
    if level_1b is not None:
        return Window(*(Epoch(time, "TDB").to("UTC").time for time in level_1b)).widened(_EDGE)
    if not has_tracking(store.folder):
        raise NoDataError(
            f"there is nothing to process in {store.folder!r}: no telemetry, KBR1A, KBR1C or "
            "tracking"
        )
    tracking = folder_tracking(store.folder)
    return Window(tracking.start.time, tracking.end.time).widened(_EDGE)


def has_tracking(folder: Folder) -> bool:
    """Whether there is any file of Doppler."""
    return any(folder.files(name) for name in (*_TRACKING, "RSR"))


def fit_data(store: ProductStore, window: Window, without: Sequence[str] = ()) -> list[object]:
    """The files that bear on a fit in a window, and the folder's spacecraft, events and kernels."""
    data: list[object] = []
    for name in USABLE:
        if name in without or (name == "KBR1B" and store.files("KBR1C")):
            continue
        has_header = name in DATED and name not in _TRACKING
        data += store.files(name, None, window) if has_header else store.files(name)
    folder = store.folder
    data += open_loop_files(folder)
    return [
        *data,
        *defined_spacecraft(folder),
        *folder.files("EVENTS"),
        Kernels.among(folder.paths),
    ]


def folder_tracking(folder: Folder) -> Tracking:
    """A folder's Doppler with its media cards and Earth orientation, as a fit takes them."""
    doppler = [path for name in _TRACKING for path in folder.files(name)] + open_loop_files(folder)
    support = [path for name in _WITH_TRACKING for path in folder.files(name)]
    tracking = Inputs.sort([*doppler, *support, *defined_spacecraft(folder)]).tracking
    if tracking is None:
        raise NoDataError(f"{folder.path} has no ODF, TDM or RSR")
    return tracking


def open_loop_files(folder: Folder) -> list[Path]:
    """The RSR files, unless there is closed-loop Doppler, whose passes they would repeat."""
    return [] if any(folder.files(name) for name in _TRACKING) else folder.files("RSR")


def defined_spacecraft(folder: Folder) -> list[Spacecraft]:
    """The spacecraft that are saved in a folder, as a simulation saves those of a user."""
    return [Spacecraft.load(path) for path in sorted(folder.path.glob("spacecraft_*.nc"))]


def pair_of(folder: Folder) -> Pair[Spacecraft]:
    """The pair that a folder's products call A and B: GRAIL's, unless it defines another."""
    defined = {craft.key: craft for craft in defined_spacecraft(folder)}
    return Pair({key: defined.get(key) or Spacecraft.from_name(key) for key in MEMBERS})


def chosen_record(
    events: EventsLike, own: Sequence[EventRecord], flight_data: bool
) -> EventRecord | None:
    """The record that `events` stands for. The data's `own` come before the mission's."""
    automatic = events is True or (isinstance(events, str) and events == "auto")
    if automatic and own:
        return reduce(EventRecord.with_events, own)
    return events_for(events, flight_data)


def folder_record(store: ProductStore, events: EventsLike) -> EventRecord | None:
    """The record that `events` stands for with a folder's Level-0 and Level-1 products."""
    saved = store.folder.events()
    presets = all(craft.is_preset for craft in defined_spacecraft(store.folder))
    return chosen_record(events, [] if saved is None else [saved], presets and not store.simulated)


def folder_guesses(store: ProductStore, window: Window) -> list[OpenedGuess]:
    """The folder's GNI1B as orbits, or else its SPKs of either spacecraft."""
    products = store.each("GNI1B", window.widened())
    if products:
        return [Orbit.from_product(product) for product in products.values()]
    crafts = [*pair_of(store.folder).values(), *defined_spacecraft(store.folder)]
    return [*spk_files(store.folder, crafts)]


def covering_orbits(
    guesses: Sequence[OpenedGuess], span: Span, known: Sequence[Spacecraft] = ()
) -> Pair[Orbit]:
    """Those spacecraft's orbits that the guesses give over the whole of a span."""
    start, end = span.to("TDB")
    orbits: dict[str, Orbit] = {}
    for key, guess in sort_guesses(guesses, known).items():
        parts = _parts_within(guess, Span(start - _SLACK, end + _SLACK))
        if not parts:
            continue
        orbit = Orbit.join(parts)
        if orbit.start < start + _SLACK and orbit.end > end - _SLACK:
            orbits[key] = orbit.with_spacecraft(guess.craft)
    return Pair(orbits)


def _parts_within(guess: Guess, span: Span) -> list[Orbit]:
    """Each source of a guess that reaches into a span of TDB; an SPK is read only there."""
    parts = []
    for source in guess.sources:
        if isinstance(source, Orbit):
            if source.data.sizes["time"] > 1 and span.meets(Span(source.start, source.end)):
                parts.append(source)
            continue
        held = reduce(Span.joined, guess.spk_spans(source))
        first = Epoch.from_et(np.ceil(max(held.start, span.start).et))
        last = Epoch.from_et(np.floor(min(held.end, span.end).et))
        if first < last:
            parts.append(Orbit.from_spk(source, guess.craft, first, last))
    return parts


def folder_field(folder: Folder) -> GravityField | None:
    """The gravity field in a folder, if there is one."""
    fields = [path for path in with_suffix(folder.paths, *_FIELD_SUFFIXES) if _holds_field(path)]
    if len(fields) > 1:
        names = ", ".join(path.name for path in fields)
        raise InputError(f"{folder.path} holds several fields ({names}); choose one")
    return GravityField.from_any(fields[0]) if fields else None


def _holds_field(path: Path) -> bool:
    try:
        if is_netcdf(path):
            return load_dataset(path)[0] == GravityField.__name__
        return is_gravity_file(path)
    except GrailError:
        # A damaged field must not give way to the default one; other files are the user's own.
        if "field" in path.name.lower():
            raise
        return False
