"""The kinds of setting. Each checks what a user gives, and returns its plain form.

A plain form is made of SI floats, text and tuples, so it can be compared and written as TOML.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar, cast

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.time import Epoch
from grail.core.types import EpochLike, QuantityLike
from grail.od import forces
from grail.od.state.parameters import SubArc, sub_arc

T = TypeVar("T")

#: The observables that a strategy can name.
OBSERVABLES = ("F2", "F1", "F1S", "KBRR", "GNI")

# A fit needs the field, and has the others only on request.
_NOT_DROPPED = ("Force", "LunarField", "Burn", "PeriodicAccelerations", "Pulses")


def setting(default: T, check: Callable[..., object], **options: object) -> T:
    """A field of a dataclass, whose plain form is ``check(value, name, **options)``."""
    return dataclasses.field(default=default, metadata={"check": partial(check, **options)})


def positive(value: object, name: str, unit: str) -> float:
    """A finite number above zero."""
    number = amount(value, name, unit)
    if number == 0:
        raise InputError(f"{name} cannot be 0")
    return number


def amount(value: object, name: str, unit: str) -> float:
    """A finite number from zero."""
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be a number, but is {value}")
    number = si_float(cast(QuantityLike, value), unit, name)
    if number < 0:
        raise InputError(f"{name} cannot be {number:g}")
    return number


def limit(value: object, name: str, unit: str) -> float:
    """A number above zero, or infinity."""
    return np.inf if _is_infinite(value) else positive(value, name, unit)


def correlation(value: object, name: str) -> float:
    """A number from zero to below one."""
    number = amount(value, name, "")
    if number >= 1:
        raise InputError(f"{name} must be below 1, but is {number:g}")
    return number


def sigma(value: object, name: str, unit: str) -> float:
    """An a priori standard deviation: zero holds a parameter, and infinity frees it."""
    return np.inf if _is_infinite(value) else amount(value, name, unit)


def sigmas(value: object, name: str, units: Sequence[str]) -> tuple[float, float, float]:
    """Three a priori standard deviations, or one for all."""
    values = _items(value) if _is_many(value) else [value] * 3
    if len(values) != 3:
        raise InputError(f"{name} takes 3 values, not {len(values)}")
    first, second, third = (sigma(v, name, unit) for v, unit in zip(values, units, strict=True))
    return first, second, third


def flag(value: object, name: str) -> bool:
    """True or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, but is {value!r}")
    return bool(value)


def count(value: object, name: str, least: int) -> int:
    """A whole number."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number from {least}, but is {value!r}")
    return int(value)


def text(value: object, name: str) -> str:
    """Any text."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, but is {value!r}")
    return str(value)


def length(value: object, name: str) -> SubArc:
    """The length of a sub-arc: "revolution", "arc" or a duration."""
    if isinstance(value, str) and value.isalpha():
        return sub_arc(value.lower(), name)
    return positive(value, name, "s")


def epoch(value: object, name: str) -> str:
    """An epoch, as text that names its scale."""
    try:
        return str(Epoch.parse(cast(EpochLike, value)))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def epochs(value: object, name: str) -> tuple[str, ...]:
    """One epoch or several."""
    return tuple(epoch(item, name) for item in _items(value))


def observable_names(value: object, name: str) -> tuple[str, ...]:
    """Some of `OBSERVABLES`, as a list or with commas between them."""
    names = tuple(dict.fromkeys(word.upper() for word in _words(value)))
    if not names or not set(names) <= set(OBSERVABLES):
        raise InputError(f"the {name} are among {', '.join(OBSERVABLES)}, not {value!r}")
    return names


def force_names(value: object, name: str) -> tuple[str, ...]:
    """Some of the standard forces: classes, or their names in any case."""
    known = {kind.lower(): kind for kind in _standard_forces()}
    names = []
    for word in _words(value):
        key = word.lower().replace("_", "").replace(" ", "")
        if key not in known:
            raise InputError(f"the {name} are among {', '.join(known.values())}, not {word!r:.80}")
        names.append(known[key])
    return tuple(sorted(set(names)))


def _standard_forces() -> list[str]:
    exported = {name: getattr(forces, name) for name in forces.__all__ if name not in _NOT_DROPPED}
    return [
        name
        for name, kind in exported.items()
        if isinstance(kind, type) and issubclass(kind, forces.Force)
    ]


def _is_infinite(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in ("inf", "infinity")
    size = getattr(value, "magnitude", value)
    return isinstance(size, float) and size == np.inf


def _is_many(value: object) -> bool:
    return isinstance(value, list | tuple | set) or bool(getattr(value, "ndim", 0))


def _items(value: object) -> list[object]:
    return list(cast(Sequence[object], value)) if _is_many(value) else [value]


def _words(value: object) -> list[str]:
    items = value.split(",") if isinstance(value, str) else _items(value)
    return [item.__name__ if isinstance(item, type) else str(item).strip() for item in items]
