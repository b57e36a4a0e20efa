"""`Strategy`: what a fit estimates, and how it weights its data."""

from __future__ import annotations

import dataclasses
import os
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
import tomli_w

from grail.core.errors import FormatError, GrailError, InputError
from grail.core.files import other_kind, read_text
from grail.core.quantities import si_array
from grail.core.settings import Settings
from grail.core.staging import staged_file
from grail.core.time import Epoch
from grail.core.types import AnyPath
from grail.od.state.parameters import sub_arc

#: Version of the TOML files that `Strategy.save` writes.
FORMAT_VERSION = 1
#: The observables that a strategy can name.
OBSERVABLES = ("F2", "F1", "F1S", "KBRR", "GNI")

_NAMED = Path(__file__).with_name("named")
_MAX_BYTES = 2**20
_Three = tuple[float, float, float]


def _setting(default: Any, *units: str, positive: bool = False) -> Any:
    """A number, or one for each of `units`."""
    return dataclasses.field(default=default, metadata={"units": units, "positive": positive})


def _weight(default: float, unit: str) -> Any:
    return _setting(default, unit, positive=True)


def _directions(unit: str) -> Any:
    return _setting((0.0, 0.0, 0.0), unit, unit, unit)


def _beacon() -> Any:
    return _setting((0.0, 0.0, 0.0), "Hz", "Hz/s", "Hz/s**2")


@dataclass(frozen=True, kw_only=True)
class Strategy(Settings):
    """The settings of an orbit fit. Start from `from_name`, and change a copy with `replace`.

    A number is SI, a quantity, or text such as ``"0.3 mm/s"``. Every ``*_sigma`` of a parameter
    is its a priori standard deviation: zero holds it fixed and infinity leaves it free. Triples
    are radial, along-track and cross-track, or for a beacon bias, drift and drift rate.
    """

    name: str = "custom"
    #: The degree at which the default field is cut. A field that is given is used whole.
    degree: int = 660
    #: Which of the data are fitted, where they are there.
    observables: tuple[str, ...] = ("F2", "F1", "KBRR")
    #: The count time to which Doppler is compressed.
    count_time: float = _weight(10.0, "s")

    # The standard deviations that weight the data.
    f2_sigma: float = _weight(3e-4, "m/s")
    f1_sigma: float = _weight(3e-4, "m/s")
    #: GRAIL-B's S-band beacon wandered by this much on 10 April 2012.
    f1s_sigma: float = _weight(5.0, "m/s")
    kbrr_sigma: float = _weight(6e-8, "m/s")
    gni_sigma: float = _weight(1.0, "m")

    # The state at the start of the arc.
    position_sigma: float = _weight(1e4, "m")
    velocity_sigma: float = _weight(10.0, "m/s")

    #: Whether sunlight, moonlight and the spacecraft's heat are modelled.
    radiation: bool = True
    solar_scale_sigma: float = _setting(0.0, "")
    solar_lateral_sigma: float = _setting(0.0, "")
    lunar_radiation_sigma: float = _setting(0.0, "")
    thermal_sigma: float = _setting(0.0, "")

    # Empirical accelerations, new on each sub-arc: a "revolution", the "arc" or a duration.
    constant_sigma: _Three = _directions("m/s**2")
    once_sigma: _Three = _directions("m/s**2")
    twice_sigma: _Three = _directions("m/s**2")
    periodic_sub_arc: str | float = "revolution"

    # Pulses: evenly spaced unless the spacing is zero, at given epochs, and at shadow crossings.
    pulse_sigma: _Three = _directions("m/s")
    pulse_spacing: float = _setting(0.0, "s")
    pulse_epochs: tuple[str, ...] = ()
    pulses_at_shadow: bool = False
    #: For the impulse that is estimated wherever a mass history records a firing.
    small_force_sigma: float = _setting(0.0, "m/s")

    #: For the one-way beacon on each of its sub-arcs.
    beacon_sigma: _Three = _beacon()
    beacon_sub_arc: str | float = "revolution"
    #: For a second such polynomial, which lasts the whole arc.
    oscillator_sigma: _Three = _beacon()

    #: Whether range rates get their time-of-flight and antenna corrections.
    kbrr_corrected: bool = True
    kbrr_bias_sigma: float = _setting(0.0, "m/s")
    kbrr_drift_sigma: float = _setting(0.0, "m/s**2")
    kbrr_periodic_sigma: float = _setting(0.0, "m/s")
    time_tag_sigma: float = _setting(0.0, "s")
    #: Epochs after which the range rates have a new time-tag bias.
    time_tag_breaks: tuple[str, ...] = ()

    #: Whether a measured attitude that is supplied replaces nominal pointing.
    measured_attitude: bool = True
    #: Whether antenna vectors that are supplied correct the Doppler.
    antenna_offsets: bool = True
    #: For each Doppler antenna that has no vector.
    antenna_sigma: float = _setting(0.0, "m")
    # For the zenith delays of each pass; the ionosphere's is at 2,295 MHz.
    troposphere_sigma: float = _setting(0.0, "m")
    ionosphere_sigma: float = _setting(0.0, "m")

    #: Robust standard deviations beyond which a residual is an outlier.
    edit_threshold: float = _weight(5.0, "")
    #: How near 628 rad/s a wheel's speed flags a record, and whether that keeps it out of the fit.
    wheel_band: float = _setting(5.0, "rad/s")
    screen_wheels: bool = False
    max_iterations: int = 20

    def __post_init__(self) -> None:
        for item in fields(self):
            object.__setattr__(self, item.name, _checked(item, getattr(self, item.name)))

    @classmethod
    def names(cls) -> list[str]:
        """The names that `from_name` knows."""
        return sorted(path.stem for path in _NAMED.glob("*.toml"))

    @classmethod
    def from_name(cls, name: str = "default") -> Self:
        """One of `names`, such as "default", "dsn_only", "final" or "cma"."""
        if (key := str(name).lower().replace("-", "_").replace(" ", "_")) not in cls.names():
            raise InputError(f"no strategy is named {name!r}; use one of {', '.join(cls.names())}")
        return cls.load(_NAMED / f"{key}.toml")

    @classmethod
    def from_any(cls, source: Strategy | AnyPath) -> Strategy:
        """A strategy from itself, its name or the path of a TOML file."""
        if isinstance(source, Strategy):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a strategy is a Strategy, a name or a TOML file, not {source!r:.80}")
        named = isinstance(source, str) and not Path(source).suffix and "/" not in source
        return cls.from_name(str(source)) if named else cls.load(source)

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """Read TOML. Its key ``base`` names the strategy that it changes, by default "default"."""
        try:
            settings = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}") from None
        if type(version := settings.pop("format_version", 1)) is not int or version < 1:
            raise InputError(f"format_version must be a whole number from 1, but is {version!r}")
        if "\N{REPLACEMENT CHARACTER}" in str(settings):
            raise InputError("a setting has letters of another encoding; save the file as UTF-8")
        if version > FORMAT_VERSION:
            raise InputError(f"its format is newer than {FORMAT_VERSION}; upgrade grail-lunar")
        base = settings.pop("base", "default")
        return (cls.from_name(base) if base else cls()).replace(**settings)

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a TOML file."""
        text = read_text(path, most=_MAX_BYTES)
        try:
            return cls.from_toml(text)
        except GrailError as error:
            what = other_kind(path)
            raise FormatError.at(path, f"this is {what}" if what else str(error)) from None

    def to_toml(self) -> str:
        """Every setting, in SI units, on no base."""
        return tomli_w.dumps({"format_version": FORMAT_VERSION, "base": ""} | vars(self))

    def save(self, path: AnyPath) -> Path:
        """Write a TOML file to edit."""
        with staged_file(path) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")
        return Path(path)

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed. Unless it is renamed, its name gains a star."""
        result = super().replace(**changes)
        if result == self or "name" in changes:
            return result
        return dataclasses.replace(result, name=self.name.rstrip("*") + "*")

    def __repr__(self) -> str:
        return f"<Strategy {self.name}: {', '.join(self.observables)}, degree {self.degree}>"


def _checked(item: dataclasses.Field, value: Any) -> Any:
    """A setting in its plain form: SI floats, text and tuples of them."""
    name, kind = item.name, cast(type, type(item.default))
    if units := item.metadata.get("units"):
        many = isinstance(value, list | tuple) or (not isinstance(value, str) and np.ndim(value))
        values = list(value) if many else [value] * len(units)
        if len(values) != len(units):
            raise InputError(f"{name} takes {len(units)} values, not {len(values)}")
        numbers = tuple(_number(*pair, name) for pair in zip(values, units, strict=True))
        if min(numbers) < 0 or (item.metadata["positive"] and min(numbers) == 0):
            raise InputError(f"{name} cannot be {min(numbers):g}")
        return numbers if kind is tuple else numbers[0]
    if name.endswith("_sub_arc"):
        worded = isinstance(value, str) and value.isalpha()
        return sub_arc(value.lower() if worded else _number(value, "s", name), name)
    if name == "observables":
        names = value.split(",") if isinstance(value, str) else value
        names = tuple(dict.fromkeys(str(entry).strip().upper() for entry in np.ravel(names)))
        if not names or not set(names) <= set(OBSERVABLES):
            raise InputError(f"the observables are among {', '.join(OBSERVABLES)}, not {value!r}")
        return names
    if kind is tuple:
        epochs = value if isinstance(value, list | tuple | np.ndarray) else [value]
        return tuple(str(Epoch.parse(epoch)) for epoch in epochs)
    value = value.item() if isinstance(value, np.generic) else value
    least = 1 if name == "max_iterations" else 0
    if type(value) is not kind or (isinstance(value, int) and value < least):
        expected = {bool: "true or false", int: f"a whole number from {least}", str: "text"}[kind]
        raise InputError(f"{name} must be {expected}, but is {value!r}")
    return value


def _number(value: Any, unit: str, name: str) -> float:
    if isinstance(value, str):
        import pint

        size, _, given = value.strip().partition(" ")
        try:
            value = pint.get_application_registry().Quantity(float(size), given or unit)
        except Exception:  # pint's parser raises errors of many kinds
            raise InputError(f"{name}: cannot read {value!r} as a number and a unit") from None
    if isinstance(value, bool):
        raise InputError(f"{name} must be a number, but is {value}")
    if isinstance(value, float) and value == np.inf:
        if not name.endswith(("_sigma", "_threshold")) or name[:-6].upper() in OBSERVABLES:
            raise InputError(f"{name} must be finite")
        return value
    return float(si_array(value, unit, name).item())
