"""`Strategy`: what a fit estimates, and how it weights its data."""

from __future__ import annotations

import copy
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self, TypeAlias

import tomli_w

from grail.core.arguments import checked
from grail.core.errors import FormatError, GrailError, InputError
from grail.core.files import other_kind, read_text
from grail.core.settings import Settings
from grail.core.staging import staged_file
from grail.core.time import Epoch
from grail.core.types import AnyPath, EpochLike
from grail.od.state.parameters import SubArc
from grail.od.strategy import dependencies, kinds, weights
from grail.od.strategy.kinds import OBSERVABLES as OBSERVABLES
from grail.od.strategy.kinds import setting
from grail.od.strategy.weights import DatedWeight

#: Version of the TOML files that `Strategy.save` writes.
FORMAT_VERSION = 2

_NAMED = Path(__file__).with_name("named")
_MAX_BYTES = 2**20
# What a file of version 1 meant by leaving these out.
_VERSION_1 = {"antenna_sigma": 0.0, "phase_wind_up": False}

_Three: TypeAlias = tuple[float, float, float]
_NONE = (0.0, 0.0, 0.0)
_ACCELERATIONS = ("m/s**2",) * 3
_FREQUENCY_TERMS = ("Hz", "Hz/s", "Hz/s**2")


@checked
@dataclass(frozen=True, kw_only=True)
class Strategy(Settings):
    """The settings of an orbit fit. Start from `from_name`, and change a copy with `replace`.

    A number is SI, a quantity, or text such as ``"0.3 mm/s"``. The sigma of a parameter is its a
    priori standard deviation: zero holds it fixed and infinity leaves it free. Where three are
    taken, one number serves for all. A setting that would have no effect is refused.

    Parameters
    ----------
    name
        A label for reports.
    degree
        The degree at which the default field is cut. A field that is given is used whole.
    observables
        Which of the data are fitted, where they are there: "F2" is two-way Doppler, "F1" and
        "F1S" are one-way in X band and in S band, "KBRR" is the range rate between the pair, and
        "GNI" is positions.
    count_time
        The count time to which Doppler is compressed, in s.
    f2_sigma, f1_sigma, f1s_sigma, kbrr_sigma
        The standard deviations that weight those observables, in m/s. GRAIL-B's S-band beacon
        wandered by the default of `f1s_sigma` on 10 April 2012.
    gni_sigma
        The same for each component of a position, in m.
    dated_weights
        Other weights for the arcs that begin between two dates: mappings such as
        ``{"start": "2012-08-30", "end": "2012-10-04", "kbrr_sigma": "0.2 um/s"}``. Setting a
        weight itself removes its dated values.
    position_sigma, velocity_sigma
        For each component of the state at the start of the arc, in m and m/s.
    dropped_forces
        Standard forces to leave out, by class or name, such as ``"Relativity"``.
    radiation
        Whether sunlight, the Moon's radiation and the spacecraft's heat are modelled.
    solar_scale_sigma, solar_lateral_sigma
        For the scale of solar pressure, and for two pushes across the Sun line, as fractions of it.
    lunar_radiation_sigma
        For the scales of the Moon's reflected light and of its infrared.
    thermal_sigma
        For the scale of the recoil of the spacecraft's heat.
    constant_sigma, once_sigma, twice_sigma
        For empirical accelerations that are constant, or go once or twice per revolution:
        radial, along-track and cross-track, in m/s².
    periodic_sub_arc
        How long each set of those lasts: a "revolution", the "arc", or a duration in s.
    periodic_correlation
        The a priori correlation between any two sets, from 0 to below 1.
    pulse_sigma
        For pseudo-stochastic pulses: radial, along-track and cross-track, in m/s.
    pulse_spacing, pulse_epochs, pulses_at_shadow
        Where pulses fall: evenly, unless the spacing in s is zero; at these epochs; and where
        the spacecraft enters and leaves the Moon's shadow.
    small_force_sigma
        For the impulse that is estimated at each recorded firing, in m/s.
    beacon_sigma
        For the one-way beacon's bias, drift and drift rate, in Hz, Hz/s and Hz/s².
    beacon_sub_arc
        How long each set of those lasts: a "revolution", the "arc", or a duration in s.
    beacon_at_s_band
        Whether `beacon_sigma` is quoted at S band, as JPL's is, and so is 11/3 of that in X band.
    oscillator_sigma
        As `beacon_sigma`, for a second polynomial that lasts the whole arc.
    kbrr_corrected
        Whether range rates get their time-of-flight and antenna corrections.
    kbrr_bias_sigma, kbrr_drift_sigma, kbrr_periodic_sigma
        For the range rates' bias in m/s, drift in m/s², and once-per-revolution terms in m/s.
    time_tag_sigma
        For the bias of the range rates' time tags, in s.
    time_tag_breaks
        Epochs after which that bias is a new one.
    measured_attitude
        Whether a measured attitude that is supplied replaces nominal pointing.
    antenna_offsets
        Whether the Doppler is modelled at the antennas, and not at the mass centre.
    antenna_sigma
        For each component of an antenna vector that is not supplied, in m. With zero, such an
        antenna is at the mass centre.
    phase_wind_up
        Whether the turning of GRAIL's antennas shifts the carrier.
    troposphere_sigma, ionosphere_sigma
        For the zenith delays of each pass, in m; the ionosphere's is at 2,295 MHz.
    edit_threshold
        Robust standard deviations beyond which a residual is an outlier; infinity keeps all.
    wheel_band
        How near 628 rad/s a wheel's speed flags a record, in rad/s.
    screen_wheels
        Whether that flag keeps the record out of the fit.
    max_iterations
        The number of iterations after which a fit is given up.
    variance_components
        Whether a gravity recovery estimates the weights, starting from those above.
    regular_pulses
        Whether a gravity recovery keeps `pulse_spacing` even, and does not vary it at random.

    Examples
    --------
    >>> final = Strategy.from_name("final")
    >>> final.replace(degree=300, f2_sigma="0.1 mm/s")
    <Strategy final*: F2, F1, KBRR, degree 300>
    >>> final.for_date("2012-11-01").kbrr_sigma
    1e-06
    """

    name: str = setting("custom", kinds.text)
    degree: int = setting(660, kinds.count, least=0)
    observables: tuple[str, ...] = setting(("F2", "F1", "KBRR"), kinds.observable_names)
    count_time: float = setting(10.0, kinds.positive, unit="s")

    f2_sigma: float = setting(3e-4, kinds.positive, unit="m/s")
    f1_sigma: float = setting(3e-4, kinds.positive, unit="m/s")
    f1s_sigma: float = setting(5.0, kinds.positive, unit="m/s")
    kbrr_sigma: float = setting(6e-8, kinds.positive, unit="m/s")
    gni_sigma: float = setting(1.0, kinds.positive, unit="m")
    dated_weights: tuple[DatedWeight, ...] = setting((), weights.dated_weights)

    position_sigma: float = setting(1e4, kinds.limit, unit="m")
    velocity_sigma: float = setting(10.0, kinds.limit, unit="m/s")

    dropped_forces: tuple[str, ...] = setting((), kinds.force_names)
    radiation: bool = setting(True, kinds.flag)
    solar_scale_sigma: float = setting(0.0, kinds.sigma, unit="")
    solar_lateral_sigma: float = setting(0.0, kinds.sigma, unit="")
    lunar_radiation_sigma: float = setting(0.0, kinds.sigma, unit="")
    thermal_sigma: float = setting(0.0, kinds.sigma, unit="")

    constant_sigma: _Three = setting(_NONE, kinds.sigmas, units=_ACCELERATIONS)
    once_sigma: _Three = setting(_NONE, kinds.sigmas, units=_ACCELERATIONS)
    twice_sigma: _Three = setting(_NONE, kinds.sigmas, units=_ACCELERATIONS)
    periodic_sub_arc: SubArc = setting("revolution", kinds.length)
    periodic_correlation: float = setting(0.0, kinds.correlation)

    pulse_sigma: _Three = setting(_NONE, kinds.sigmas, units=("m/s",) * 3)
    pulse_spacing: float = setting(0.0, kinds.amount, unit="s")
    pulse_epochs: tuple[str, ...] = setting((), kinds.epochs)
    pulses_at_shadow: bool = setting(False, kinds.flag)
    small_force_sigma: float = setting(0.0, kinds.sigma, unit="m/s")

    beacon_sigma: _Three = setting(_NONE, kinds.sigmas, units=_FREQUENCY_TERMS)
    beacon_sub_arc: SubArc = setting("revolution", kinds.length)
    beacon_at_s_band: bool = setting(False, kinds.flag)
    oscillator_sigma: _Three = setting(_NONE, kinds.sigmas, units=_FREQUENCY_TERMS)

    kbrr_corrected: bool = setting(True, kinds.flag)
    kbrr_bias_sigma: float = setting(0.0, kinds.sigma, unit="m/s")
    kbrr_drift_sigma: float = setting(0.0, kinds.sigma, unit="m/s**2")
    kbrr_periodic_sigma: float = setting(0.0, kinds.sigma, unit="m/s")
    time_tag_sigma: float = setting(0.0, kinds.sigma, unit="s")
    time_tag_breaks: tuple[str, ...] = setting((), kinds.epochs)

    measured_attitude: bool = setting(True, kinds.flag)
    antenna_offsets: bool = setting(True, kinds.flag)
    antenna_sigma: float = setting(1.0, kinds.sigma, unit="m")
    phase_wind_up: bool = setting(True, kinds.flag)
    troposphere_sigma: float = setting(0.0, kinds.sigma, unit="m")
    ionosphere_sigma: float = setting(0.0, kinds.sigma, unit="m")

    edit_threshold: float = setting(5.0, kinds.limit, unit="")
    wheel_band: float = setting(5.0, kinds.amount, unit="rad/s")
    screen_wheels: bool = setting(False, kinds.flag)
    max_iterations: int = setting(20, kinds.count, least=1)

    variance_components: bool = setting(True, kinds.flag)
    regular_pulses: bool = setting(False, kinds.flag)

    def __post_init__(self) -> None:
        self._set(vars(self).copy())
        self._refuse_ignored(self._changes_from(_defaults()))

    @classmethod
    def names(cls) -> list[str]:
        """Return the names that `from_name` knows.

        Returns
        -------
        list of str
        """
        return sorted(path.stem for path in _NAMED.glob("*.toml"))

    @classmethod
    def from_name(cls, name: str = "default") -> Self:
        """Return a named strategy.

        Parameters
        ----------
        name
            One of `names`: "default" is ours; "dsn_only", "dsn_uncorrected_kbrr" and "final" are
            JPL's three passes; "cma" is the Celestial Mechanics Approach.

        Returns
        -------
        Strategy
        """
        key = str(name).lower().replace("-", "_").replace(" ", "_")
        if key not in cls.names():
            raise InputError(f"no strategy is named {name!r}; use one of {', '.join(cls.names())}")
        return cls.load(_NAMED / f"{key}.toml")

    @classmethod
    def from_any(cls, source: StrategyLike) -> Strategy:
        """Return the strategy that an argument stands for.

        Parameters
        ----------
        source
            A `Strategy`, its name, or the path of a TOML file.

        Returns
        -------
        Strategy
        """
        if isinstance(source, Strategy):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a strategy is a Strategy, a name or a TOML file, not {source!r:.80}")
        if isinstance(source, str) and not Path(source).suffix and "/" not in source:
            return cls.from_name(source)
        return cls.load(source)

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """Read settings from TOML.

        Parameters
        ----------
        text
            Any settings. The key ``base`` names the strategy that they change, by default
            "default"; ``unused`` lists those that are kept although they have no effect.

        Returns
        -------
        Strategy
        """
        settings = _parsed(kinds.text(text, "the TOML"))
        version = kinds.count(settings.pop("format_version", FORMAT_VERSION), "format_version", 1)
        if version > FORMAT_VERSION:
            raise InputError(f"its format is newer than {FORMAT_VERSION}; upgrade grail-lunar")
        base = kinds.text(settings.pop("base", "default"), "base")
        unused = settings.pop("unused", [])
        if not isinstance(unused, list):
            raise InputError(f"unused is a list of settings, not {unused!r:.80}")
        if version == 1 and not base:  # as it was saved, with whatever it did not use
            settings = _VERSION_1 | settings
            unused = list(settings)
        start = cls.from_name(base) if base else cls()
        return start._changed(settings, unused)

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a TOML file.

        Parameters
        ----------
        path
            Its text is read as by `from_toml`.

        Returns
        -------
        Strategy
        """
        text = read_text(path, most=_MAX_BYTES)
        try:
            return cls.from_toml(text)
        except GrailError as error:
            what = other_kind(path)
            raise FormatError.at(path, f"this is {what}" if what else str(error)) from None

    def to_toml(self) -> str:
        """Return every setting as TOML, in SI units and on no base.

        Returns
        -------
        str
        """
        table: dict[str, object] = {"format_version": FORMAT_VERSION, "base": ""}
        ignored = dependencies.ignored(vars(self))
        unused = [name for name in self._changes_from(_defaults()) if name in ignored]
        if unused:
            table["unused"] = unused
        table |= vars(self)
        table["dated_weights"] = [weight.to_table() for weight in self.dated_weights]
        return tomli_w.dumps(table)

    def save(self, path: AnyPath) -> Path:
        """Write every setting to a TOML file to edit.

        Parameters
        ----------
        path
            An existing file is replaced.

        Returns
        -------
        pathlib.Path
        """
        with staged_file(path) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")
        return Path(path)

    def replace(self, **changes: object) -> Self:
        """Return a copy with some settings changed.

        Parameters
        ----------
        **changes
            Settings and their new values. One that would have no effect is refused, but a model
            may be switched off with its sigmas left as they are.

        Returns
        -------
        Strategy
            Unless it is renamed, its name gains a star.
        """
        return self._changed(changes)

    def for_date(self, epoch: EpochLike) -> Self:
        """Return the strategy of one arc, with the `dated_weights` of its date put in place.

        Parameters
        ----------
        epoch
            The start of the arc.

        Returns
        -------
        Strategy
        """
        start = Epoch.parse(epoch)
        due = {item.setting: item.sigma for item in self.dated_weights if item.holds_at(start)}
        return self.replace(name=self.name, **due) if due else self

    def _changed(self, changes: Mapping[str, object], unused: Collection[object] = ()) -> Self:
        """A copy with `changes`, of which only those in `unused` may be without effect."""
        undated = [item for item in self.dated_weights if item.setting not in changes]
        result = copy.copy(self)
        result._set({"dated_weights": undated} | self._known(dict(changes)))
        changed = result._changes_from(vars(self))
        result._refuse_ignored([name for name in changed if name not in unused])
        if changed and "name" not in changes:
            result._set({"name": self.name.rstrip("*") + "*"})
        return result

    def _set(self, settings: Mapping[str, object]) -> None:
        """Store the plain form of some settings, in a strategy that is still being built."""
        checks = {item.name: item.metadata["check"] for item in fields(self)}
        for name, value in settings.items():
            object.__setattr__(self, name, checks[name](value, name))

    def _changes_from(self, settings: Mapping[str, object]) -> list[str]:
        return [name for name, value in vars(self).items() if value != settings[name]]

    def _refuse_ignored(self, names: Collection[str]) -> None:
        for name, remedy in dependencies.ignored(vars(self)).items():
            if name in names:
                raise InputError(f"{name} would have no effect: {remedy}, or leave it out")

    def __repr__(self) -> str:
        return f"<Strategy {self.name}: {', '.join(self.observables)}, degree {self.degree}>"


#: A `Strategy`, its name, or the path of its TOML file.
StrategyLike: TypeAlias = Strategy | AnyPath


def _defaults() -> dict[str, object]:
    return {item.name: item.default for item in fields(Strategy)}


def _parsed(text: str) -> dict[str, object]:
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not valid TOML: {error}") from None
    if "\N{REPLACEMENT CHARACTER}" in str(settings):
        raise InputError("a setting has letters of another encoding; save the file as UTF-8")
    return settings
