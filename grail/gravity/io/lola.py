"""LOLA's gridded shape: a PDS3 label, and the global cylindrical image that it describes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grail.core.errors import FormatError
from grail.core.files import PDS3_LABEL, beside, read_bytes, read_text, unpacked_name
from grail.core.types import AnyPath, Floats
from grail.gravity.io.formats import MAX_DEGREE

_LABEL_BYTES = 65_536
_LABEL = re.compile(PDS3_LABEL.decode())
_STATEMENT = re.compile(
    r"""/\*.*?\*/|^[ \t]*(\^?\w+)\s*=\s*("[^"]*"|\{[^}]*\}|\([^)]*\)|'[^']*'|[^\s<]+)""",
    re.MULTILINE | re.DOTALL,
)
_SAMPLES = {
    ("LSB_INTEGER", 16): "<i2",
    ("MSB_INTEGER", 16): ">i2",
    ("PC_REAL", 32): "<f4",
    ("IEEE_REAL", 32): ">f4",
}
_METRES = {"METER": 1.0, "KILOMETER": 1e3}
_AXES = {"MEAN EARTH": "MOON_ME", "PRINCIPAL AX": "MOON_PA"}


@dataclass(frozen=True)
class ShapeImage:
    """Radii in metres at the centres of n by 2n pixels, from the north and eastwards."""

    radii: Floats
    west: float  # the east longitude of the first column's edge, in degrees
    name: str
    frame: str | None


class _Label:
    """The statements of a label, whatever object they lie in."""

    def __init__(self, path: Path) -> None:
        self.path = path
        statements = _STATEMENT.findall(read_text(path, _LABEL_BYTES))
        self.values = {key: " ".join(value.strip("\"'").split()) for key, value in statements}

    def text(self, key: str, default: str | None = None) -> str:
        if (value := self.values.get(key, default)) is None:
            raise FormatError.at(self.path, f"the label has no {key}; is it whole, and a shape's?")
        return value

    def number(self, key: str, default: str | None = None) -> float:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", self.text(key, default)):
            raise self.refusal(key, "a number")
        return float(self.text(key, default))

    def refusal(self, key: str, wanted: str) -> FormatError:
        return FormatError.at(self.path, f"{key} is {self.text(key)}, where {wanted} is needed")


def is_image_label(path: AnyPath) -> bool:
    """Whether a file is the PDS3 label of an image."""
    head = read_text(path, _LABEL_BYTES)
    return bool(_LABEL.match(head)) and "^IMAGE" in head


def is_image(path: AnyPath) -> bool:
    """Whether a file is named like an image, whose bytes have no signature."""
    return unpacked_name(path).suffix.lower() == ".img"


def read_image(path: AnyPath) -> ShapeImage:
    """Read a shape, given its label or the image beside that label."""
    path = Path(path)
    if is_image_label(path):
        label = _Label(path)
        name = Path(label.text("^IMAGE")).name
        if (image := beside(path, name)) is None:
            raise FormatError.at(path, f"its image, {name}, is missing; put it beside the label")
    elif found := beside(path, name := f"{unpacked_name(path).stem}.LBL"):
        label, image = _Label(found), path
    else:
        raise FormatError.at(
            path, f"its label, {name}, is missing, and only that gives the image's size and scale"
        )
    radii = _radii(label, image, _lines(label))
    name = label.text("PRODUCT_ID", image.stem)
    return ShapeImage(radii, label.number("WESTERNMOST_LONGITUDE"), name, _frame(label))


def _lines(label: _Label) -> int:
    """The number of lines, once the label is known to describe a global grid of pixel centres."""
    if label.text("MAP_PROJECTION_TYPE").upper().replace("_", " ") != "SIMPLE CYLINDRICAL":
        raise label.refusal("MAP_PROJECTION_TYPE", "SIMPLE CYLINDRICAL")
    if label.text("POSITIVE_LONGITUDE_DIRECTION").upper() != "EAST":
        raise label.refusal("POSITIVE_LONGITUDE_DIRECTION", "EAST")
    lines = int(label.number("LINES"))
    if lines % 2 or not 2 <= lines <= 2 * MAX_DEGREE + 2:
        raise label.refusal("LINES", f"an even number up to {2 * MAX_DEGREE + 2}")
    for key, value in {
        "MAXIMUM_LATITUDE": 90,
        "MINIMUM_LATITUDE": -90,
        "EASTERNMOST_LONGITUDE": label.number("WESTERNMOST_LONGITUDE") + 360,
        "LINE_SAMPLES": 2 * lines,
    }.items():
        if label.number(key) != value:
            raise label.refusal(key, f"{value:g}, for a grid of the whole globe,")
    return lines


def _radii(label: _Label, image: Path, lines: int) -> Floats:
    kind = _SAMPLES.get((label.text("SAMPLE_TYPE"), int(label.number("SAMPLE_BITS"))))
    if kind is None:
        raise label.refusal("SAMPLE_TYPE", "a signed 16-bit integer or a 32-bit real")
    if (metres := _METRES.get(label.text("UNIT").upper())) is None:
        raise label.refusal("UNIT", "METER or KILOMETER")
    content, size = read_bytes(image), 2 * lines**2 * np.dtype(kind).itemsize
    if len(content) != size:
        fault = "is cut short" if len(content) < size else "is too long"
        raise FormatError.at(
            image, f"the image {fault}: it has {len(content):,} bytes, and its label says {size:,}"
        )
    samples = np.frombuffer(content, kind).reshape(lines, -1).astype(float)
    gaps = ~np.isfinite(samples)
    if "MISSING_CONSTANT" in label.values:
        gaps |= samples == np.float32(label.number("MISSING_CONSTANT"))
    if gaps.any():
        raise FormatError.at(image, f"{gaps.sum():,} pixels have no value; fill them first")
    radii = metres * (samples * label.number("SCALING_FACTOR", "1") + label.number("OFFSET"))
    if np.abs(radii / (1e3 * label.number("A_AXIS_RADIUS")) - 1).max() > 0.1:
        raise FormatError.at(image, "its values are not radii near the label's A_AXIS_RADIUS")
    return radii


def _frame(label: _Label) -> str | None:
    """SPICE's name for the lunar frame that the label describes in words."""
    words = label.text("COORDINATE_SYSTEM_NAME", "").upper()
    ephemeris = "".join(f"_DE{number}" for number in re.findall(r"DE ?(\d{3})", words)[:1])
    return next((name + ephemeris for axes, name in _AXES.items() if axes in words), None)
