"""Columns that many layouts share, and short ways to declare others."""

from grail.products.schema import Column

NAN = float("nan")
_RATES = (
    ("", "", "m"),
    ("_rate", "rate of ", "m/s"),
    ("_acceleration", "acceleration of ", "m/s**2"),
)


def real(
    name: str,
    meaning: str,
    units: str,
    default: float | None = None,
    *,
    dims: tuple[str, ...] = ("time",),
    factor: int = 1,
) -> Column:
    """A column of floats."""
    return Column(name, "real", meaning, units, dims, default, factor)


def integer(
    name: str,
    meaning: str,
    default: int | None = None,
    *,
    units: str = "",
    dims: tuple[str, ...] = ("time",),
    factor: int = 1,
) -> Column:
    """A column of whole numbers."""
    return Column(name, "integer", meaning, units, dims, default, factor)


def vector(name: str, meaning: str, units: str, default: float | None = None) -> Column:
    """Three columns of floats, on ``xyz``."""
    return real(name, meaning, units, default, dims=("time", "xyz"))


def with_rates(name: str, meaning: str, default: float | None = None) -> tuple[Column, ...]:
    """A length, its rate and its acceleration."""
    return tuple(real(name + end, of + meaning, units, default) for end, of, units in _RATES)


def snr(name: str, meaning: str) -> Column:
    """A signal-to-noise ratio in the instrument's unit."""
    return real(name, f"{meaning} signal-to-noise ratio, in 0.1 dB-Hz", "1", 0)


def time_reference(default: str) -> Column:
    """The letter with which a record names its time scale."""
    return Column("time_reference", "word", "letter of the time scale", default=default)


SECONDS = integer("seconds", "seconds past 2000-01-01 12:00:00")
MICROSECONDS = integer("microseconds", "microseconds")
SPACECRAFT = Column("spacecraft", "word", "spacecraft letter")
FLAGS = Column("flags", "bits", "quality flags", default=0)
CONTENTS = Column("contents", "bits", "which of the values below follow")
QUATERNION = real("quaternion", "body to J2000, scalar first", "1", dims=("time", "wxyz"))
#: The start of a record that is tagged in whole seconds, and of one tagged in microseconds.
COARSE = (SECONDS, SPACECRAFT)
FINE = (SECONDS, MICROSECONDS, SPACECRAFT)
