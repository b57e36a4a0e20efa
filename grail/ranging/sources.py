"""The inputs of both spacecraft, read from files or a folder where they are not yet objects."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeGuard, TypeVar

import numpy as np

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.notes import Note, Severity
from grail.core.pair import MEMBERS, Pair, PairLike
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch
from grail.core.types import AnyPath, QuantityLike
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.folder import Folder
from grail.products.product import Product
from grail.timing.clock.clock import Clock
from grail.timing.inputs import members_of

T = TypeVar("T")

#: Both spacecraft's KBR1A, as products or files, or a folder that holds them.
PhasesLike: TypeAlias = PairLike[Product | AnyPath] | Folder
#: Both spacecraft's `Clock`, or a folder that holds their CLK1B and USO1B.
ClocksLike: TypeAlias = PairLike[Clock] | Folder | AnyPath
#: Both spacecraft's `Orbit`, GNI1B or PLT1A, or a folder that holds the files.
OrbitsLike: TypeAlias = PairLike[Orbit | Product | AnyPath] | Folder
#: Both spacecraft's `Attitude`, SCA1B or PCI1A, or a folder that holds the files.
AttitudesLike: TypeAlias = PairLike[Attitude | Product | AnyPath] | Folder
#: A Ka antenna: a `Spacecraft` that has it, a VKB1B, or three numbers in the body frame.
AntennaLike: TypeAlias = Spacecraft | Product | Path | QuantityLike
#: Both spacecraft's Ka antennas, or a folder that holds their VKB1B.
AntennasLike: TypeAlias = PairLike[AntennaLike] | Folder

_GRACE_FO = ("C", "D")
_MEANINGS = {
    "KBR1A": "Ka-band phase",
    "PLT1A": "light time",
    "GNI1B": "orbit",
    "PCI1A": "antenna correction",
    "SCA1B": "attitude",
    "VKB1B": "Ka-band antenna vector",
}


def as_folder(source: object) -> Folder | None:
    """The folder that `source` is or names, if any."""
    if isinstance(source, str | os.PathLike) and not Path(source).is_file():
        return Folder(source)
    return source if isinstance(source, Folder) else None


def phases(source: PhasesLike) -> Pair[Product]:
    """The KBR1A of A and B, or of GRACE-FO's C and D."""
    folder = as_folder(source)
    if folder is not None:
        of_grace = any(folder.files("KBR1A", key) for key in _GRACE_FO)
        source = _files(folder, _GRACE_FO if of_grace else MEMBERS, "KBR1A")
    products = _read(source, "the phases", Product, "KBR1A")
    of_grace = any(product.spacecraft in _GRACE_FO for product in products)
    keys = _GRACE_FO if of_grace else MEMBERS
    return Pair.of(products, "the KBR1A", Product, keys=keys, join=Product.join)


def clocks(source: ClocksLike, keys: Iterable[str]) -> Pair[Clock]:
    """Both clocks."""
    folder = as_folder(source)
    if folder is not None:
        return Pair((key, Clock.from_folder(folder, key)) for key in keys)
    return Pair.of(source, "the clocks", Clock, keys=keys)  # type: ignore[arg-type]


class Geometry(NamedTuple):
    """What the corrections are made from. A pair that is not given is empty."""

    #: Both orbits, or both PLT1A.
    paths: Pair[Orbit | Product]
    #: Both attitudes, whose spacecraft have their Ka antennas; or both PCI1A.
    pointing: Pair[Attitude | Product]

    @property
    def orbits(self) -> Pair[Orbit]:
        """The `paths`, which must be orbits."""
        return _only(self.paths, Orbit, "the antenna correction from attitudes needs both orbits")

    def sources(self) -> list[DataObject]:
        """All of them."""
        return [*self.paths.values(), *self.pointing.values()]

    def notes(self, start: Epoch) -> list[Note]:
        """The warnings of the inputs, and a note on antenna vectors that begin after `start`.

        The corrections are small, so even a bad input leaves the range no worse than doubtful.
        """
        notes = []
        for source in self.sources():
            serious = [note for note in source.notes if note.serious]
            notes += [Note(note.text, note.code, Severity.WARNING, note.span) for note in serious]
            if isinstance(source, Attitude):
                notes += source.craft.held_backwards(start, "ka_band")
        return notes


def geometry(
    orbit_source: OrbitsLike | None,
    attitude_source: AttitudesLike | None,
    antennas: AntennasLike | None,
    keys: Sequence[str],
) -> Geometry:
    """The arguments of `KBRArc.correct`. Of a folder, PLT1A and PCI1A come first if they serve."""
    pointing = Pair[Attitude | Product]()
    if attitude_source is not None:
        names = ("PCI1A", "SCA1B") if antennas is None else ("SCA1B",)
        pointing = _pointing(attitude_source, keys, names)
    measured = Pair((key, one) for key, one in pointing.items() if isinstance(one, Attitude))
    if measured:
        crafts = _with_ka_antennas(measured.map(lambda one: one.craft), antennas, attitude_source)
        pointing = Pair((key, one.with_spacecraft(crafts[key])) for key, one in measured.items())
    elif antennas is not None:
        raise InputError("antennas are used only with attitudes or SCA1B, not with PCI1A or None")

    paths = Pair[Orbit | Product]()
    if orbit_source is not None:
        paths = _paths(orbit_source, keys, ("GNI1B",) if measured else ("PLT1A", "GNI1B"))
    return Geometry(paths, pointing)


def orbits(source: OrbitsLike, keys: Sequence[str]) -> Pair[Orbit]:
    """Both orbits."""
    return _only(_paths(source, keys, ("GNI1B",)), Orbit, "this needs both orbits, not PLT1A")


def attitudes(source: AttitudesLike, keys: Sequence[str]) -> Pair[Attitude]:
    """Both attitudes."""
    return _only(_pointing(source, keys, ("SCA1B",)), Attitude, "this needs attitudes, not PCI1A")


def _paths(source: OrbitsLike, keys: Sequence[str], names: Sequence[str]) -> Pair[Orbit | Product]:
    """Both PLT1A or both orbits; of a folder, the first of `names` that it holds."""
    folder = as_folder(source)
    given = source if folder is None else _files(folder, keys, *names)
    items = _read(given, "the orbits", Orbit, "PLT1A", "GNI1B")
    shares = [share for item in items for share in _by_receiver(item)]
    pair = Pair.of(shares, "the orbits", keys=keys, join=_joined)
    return _alike(pair.map(lambda item: Orbit.from_product(item) if _is(item, "GNI1B") else item))


def _pointing(
    source: AttitudesLike, keys: Sequence[str], names: Sequence[str]
) -> Pair[Attitude | Product]:
    """Both PCI1A or both attitudes; of a folder, the first of `names` that it holds."""
    folder = as_folder(source)
    given = source if folder is None else _files(folder, keys, *names)
    items = _read(given, "the attitudes", Attitude, "PCI1A", "SCA1B")
    pair = Pair.of(items, "the attitudes", keys=keys, join=_joined)
    return _alike(
        pair.map(lambda item: Attitude.from_product(item) if _is(item, "SCA1B") else item)
    )


def _with_ka_antennas(
    crafts: Pair[Spacecraft], given: AntennasLike | None, attitude_source: object
) -> Pair[Spacecraft]:
    """The `crafts` with the antennas `given`, or their own, or those of the attitudes' folder."""
    if given is not None:
        return _antennas(given, crafts)
    if all(craft.has_antenna("ka_band") for craft in crafts.values()):
        return crafts
    folder = as_folder(attitude_source)
    if folder is None:
        raise InputError(
            "the antenna correction from attitudes needs the Ka antenna vectors, which are not "
            "public: give both VKB1B, both Spacecraft.with_antenna or two vectors as antennas, "
            "or estimate them with calibrate_boresight"
        )
    return _antennas(folder, crafts)


def _antennas(source: AntennasLike, crafts: Pair[Spacecraft]) -> Pair[Spacecraft]:
    """The `crafts` with the Ka antennas of `source`. Bare vectors go by key, or else by order."""
    folder = as_folder(source)
    if folder is not None:
        source = _files(folder, crafts, "VKB1B")
    items = members_of(source)
    if any(isinstance(item, DataObject | str | os.PathLike) for item in items):
        owned = _read(items, "the antennas", Spacecraft, "VKB1B")
        pair = Pair.of(owned, "the antennas", keys=crafts, join=_joined)
    elif len(items) == len(crafts):
        pair = Pair.of(
            source if isinstance(source, Mapping) else items, "the antennas", keys=crafts
        )
    else:
        raise InputError(f"antennas needs one vector for each of {' and '.join(crafts)}")
    return Pair((key, with_antenna(craft, pair[key])) for key, craft in crafts.items())


def with_antenna(craft: Spacecraft, antenna: AntennaLike) -> Spacecraft:
    """The spacecraft with its Ka `antenna`."""
    if isinstance(antenna, Spacecraft):
        if antenna.key != craft.key:
            raise InputError(f"the antenna of {antenna.name} does not go with {craft.name}")
        return antenna
    if isinstance(antenna, Product | str | os.PathLike):
        return craft.with_antenna("ka_band", Product.from_any(antenna, "VKB1B"))
    return craft.with_antenna("ka_band", antenna)


def _files(folder: Folder, keys: Iterable[str], *names: str) -> list[Path]:
    """Both spacecraft's files of the first of `names` that the folder has any of."""
    held = [name for name in names if folder.files(name)]
    if not held and len(names) > 1:
        wanted = " nor ".join(f"{name} ({_MEANINGS[name]})" for name in names)
        raise InputError(f"{folder.path} has neither {wanted} files")
    name = held[0] if held else names[0]
    of_both = folder.files(name, "X") + folder.files(name, "Y")
    return of_both or [file for key in keys for file in folder.require(name, key, _MEANINGS[name])]


def _read(source: object, what: str, kind: type[T], *names: str) -> list[T | Product]:
    """The members of an argument, with files read. Each is a `kind`, or a product of `names`."""
    items = []
    for given in members_of(source):
        item = Product.from_file(given) if isinstance(given, str | os.PathLike) else given
        fits = _is(item, *names) if isinstance(item, Product) else isinstance(item, kind)
        if not fits:
            forms = names if kind is Product else (kind.__name__, *names)
            raise InputError(
                f"{what} must be each spacecraft's {' or '.join(forms)}, not {item!r:.200}"
            )
        items.append(item)
    return items


def _by_receiver(item: Orbit | Product) -> list[Orbit | Product]:
    """Split a PLT1A, which may hold both receivers."""
    if not _is(item, "PLT1A"):
        return [item]
    receivers = item.data.receiver.values
    return [
        Product(item.data.isel(time=receivers == key).assign_attrs(spacecraft=str(key)))
        for key in np.unique(receivers)
    ]


def _joined(parts: list) -> Product:
    """One product of several days; objects are not joined."""
    if not all(isinstance(part, Product) for part in parts):
        raise InputError(f"a spacecraft comes more than once: {', '.join(map(repr, parts))}")
    return Product.join(parts)


def _is(item: object, *names: str) -> TypeGuard[Product]:
    return isinstance(item, Product) and item.name in names and item.layout is not None


def _only(pair: Mapping[str, object], kind: type[T], complaint: str) -> Pair[T]:
    wanted = Pair((key, item) for key, item in pair.items() if isinstance(item, kind))
    if len(wanted) != 2:
        raise InputError(complaint)
    return wanted


def _alike(pair: Pair[T]) -> Pair[T]:
    first, second = pair.both
    if type(first) is not type(second):
        raise InputError(f"give both spacecraft's alike, not {first!r} with {second!r}")
    return pair
