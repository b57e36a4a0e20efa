"""An orbit ephemeris message as its file has it: times as text, and lengths in kilometres."""

import math
from array import array
from dataclasses import dataclass, field

HEADER_KEYWORDS = ("CCSDS_OEM_VERS", "CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID")
METADATA_KEYWORDS = (
    "OBJECT_NAME",
    "OBJECT_ID",
    "CENTER_NAME",
    "REF_FRAME",
    "REF_FRAME_EPOCH",
    "TIME_SYSTEM",
    "START_TIME",
    "USEABLE_START_TIME",
    "USEABLE_STOP_TIME",
    "STOP_TIME",
    "INTERPOLATION",
    "INTERPOLATION_DEGREE",
)
#: The numbers in the lower triangle of a state's covariance.
TRIANGLE = 21


class MessageError(Exception):
    """A fault of a message, at a `line` of its file if that is known."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass
class Covariance:
    """The lower `triangle` of a matrix, row by row, in `frame` or else in the segment's own."""

    epoch: str
    triangle: list[float] = field(default_factory=list)
    frame: str | None = None
    line: int = 0


@dataclass
class Segment:
    """States that may be interpolated together, with their metadata and covariances."""

    metadata: dict[str, str] = field(default_factory=dict)
    epochs: list[str] = field(default_factory=list)
    #: Six numbers for each epoch.
    states: "array[float]" = field(default_factory=lambda: array("d"))
    covariances: list[Covariance] = field(default_factory=list)
    has_accelerations: bool = False
    #: The line at which the segment starts, and that of each state.
    line: int = 0
    lines: list[int] = field(default_factory=list)

    def describe(self, keyword: str, value: str, line: int) -> None:
        """Add an entry of the metadata."""
        if keyword not in METADATA_KEYWORDS:
            raise MessageError(f"{keyword[:40]!r} is no keyword of an OEM's metadata", line)
        if keyword in self.metadata:
            raise MessageError(f"{keyword} comes twice in one segment", line)
        if value:
            self.metadata[keyword] = " ".join(value.split())

    def add_state(self, epoch: str, values: list[float], line: int) -> None:
        """Add a position and a velocity, which an acceleration may follow."""
        if len(values) not in (6, 9):
            raise MessageError(f"a state is an epoch and 6 or 9 numbers, not {len(values)}", line)
        self.has_accelerations |= len(values) == 9
        self.epochs.append(epoch)
        self.states.extend(values[:6])
        self.lines.append(line)


@dataclass
class Message:
    """A whole message. Its `comments` are gathered from wherever they stand."""

    header: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)


def parse_number(text: str, line: int) -> float:
    """A finite number, which may have Fortran's exponent."""
    try:
        number = float(text.replace("D", "E").replace("d", "e"))
    except ValueError:
        number = math.nan
    if "_" in text or not math.isfinite(number):
        raise MessageError(f"expected a number, not {text[:40]!r}", line)
    return number


def format_number(number: float) -> str:
    """A number with the 16 digits that the standard allows."""
    return f"{number: .15e}"
