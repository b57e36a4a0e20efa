"""LOLA's gridded shape: a global cylindrical image, and the PDS3 label before or beside it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grail.core.errors import FormatError
from grail.core.files import read_bytes, unpacked_name
from grail.core.types import AnyPath, Bools, Floats
from grail.gravity.arrays import MAX_DEGREE
from grail.gravity.io import archives
from grail.gravity.io.labels import METRES, Label

# The byte order and the kind of each SAMPLE_TYPE, as numpy writes them.
_SAMPLE_TYPES = {
    "LSB_INTEGER": "<i",
    "PC_INTEGER": "<i",
    "MSB_INTEGER": ">i",
    "LSB_UNSIGNED_INTEGER": "<u",
    "MSB_UNSIGNED_INTEGER": ">u",
    "PC_REAL": "<f",
    "IEEE_REAL": ">f",
}
_AXES = {"MEAN EARTH": "MOON_ME", "PRINCIPAL AX": "MOON_PA"}


@dataclass(frozen=True)
class ShapeImage:
    """Radii in metres at the centres of n by 2n pixels, from the north and eastwards."""

    radii: Floats
    #: The east longitude of the first column's edge, in degrees.
    west: float
    name: str
    frame: str | None


def is_image_label(path: AnyPath) -> bool:
    """Return whether a file begins with the PDS3 label of an image."""
    label = Label.heading(path)
    return label is not None and "^IMAGE" in label.values


def is_image(path: AnyPath) -> bool:
    """Return whether a file is named like an image, which has no signature, or zips up one."""
    if archives.is_zip(path):
        with archives.unzipped(path) as files:
            return bool(archives.matching(files, is_image_label))
    return unpacked_name(path).suffix.lower() == ".img"


def read_image(path: AnyPath) -> ShapeImage:
    """Read a shape, given its label, its image, or a zip archive of them."""
    if archives.is_zip(path):
        with archives.unzipped(path) as files:
            labels = archives.matching(files, is_image_label)
            return read_image(archives.only(path, labels, "labelled image"))
    label = Label.heading(path)
    image = label.target("^IMAGE", "image") if label else Path(path)
    label = label or Label.beside(path)
    if label is None:
        raise FormatError.at(
            path,
            f"its label, {unpacked_name(path).stem}.LBL, is missing, "
            "and only that gives the image's size and scale",
        )
    radii = _radii(label, image)
    name = label.text("PRODUCT_ID", image.stem)
    return ShapeImage(radii, label.number("WESTERNMOST_LONGITUDE"), name, _frame(label))


def _lines(label: Label) -> int:
    """The number of lines, once the label is known to describe a global grid of pixel centres."""
    if label.text("MAP_PROJECTION_TYPE").upper().replace("_", " ") != "SIMPLE CYLINDRICAL":
        raise label.refusal("MAP_PROJECTION_TYPE", "SIMPLE CYLINDRICAL")
    if label.text("POSITIVE_LONGITUDE_DIRECTION").upper() != "EAST":
        raise label.refusal("POSITIVE_LONGITUDE_DIRECTION", "EAST")
    lines = int(label.number("LINES"))
    if lines % 2 or not 2 <= lines <= 2 * MAX_DEGREE + 2:
        raise label.refusal("LINES", f"an even number up to {2 * MAX_DEGREE + 2}")
    whole_globe = {
        "MAXIMUM_LATITUDE": 90,
        "MINIMUM_LATITUDE": -90,
        "EASTERNMOST_LONGITUDE": label.number("WESTERNMOST_LONGITUDE") + 360,
        "LINE_SAMPLES": 2 * lines,
    }
    for key, value in whole_globe.items():
        if label.number(key) != value:
            raise label.refusal(key, f"{value:g}, for a grid of the whole globe,")
    return lines


def _radii(label: Label, image: Path) -> Floats:
    metres = METRES.get(label.text("UNIT").upper())
    if metres is None:
        raise label.refusal("UNIT", "METER or KILOMETER")
    samples = _samples(label, image)
    gaps = _gaps(label, samples)
    if gaps.any():
        raise FormatError.at(image, f"{gaps.sum():,} pixels have no value; fill them first")
    scaled = samples.astype(float) * label.number("SCALING_FACTOR", "1")
    radii = metres * (scaled + label.number("OFFSET"))
    if np.abs(radii / (1e3 * label.number("A_AXIS_RADIUS")) - 1).max() > 0.1:
        raise FormatError.at(image, "its values are not radii near the label's A_AXIS_RADIUS")
    return radii


def _samples(label: Label, image: Path) -> np.ndarray:
    """The stored numbers, line by line, from where the label points."""
    lines = _lines(label)
    kind = _SAMPLE_TYPES.get(label.text("SAMPLE_TYPE"), "")
    width = int(label.number("SAMPLE_BITS")) / 8
    if not kind or width not in ((4, 8) if kind.endswith("f") else (2, 4)):
        raise label.refusal("SAMPLE_TYPE", "an integer of 16 or 32 bits, or a real of 32 or 64")
    prefix = int(abs(label.number("LINE_PREFIX_BYTES", "0")))
    suffix = int(abs(label.number("LINE_SUFFIX_BYTES", "0")))
    row = 2 * lines * int(width)
    _, start = label.pointer("^IMAGE")
    end = start + lines * (prefix + row + suffix)

    content = read_bytes(image)
    # Other objects, or the padding of the last record, may follow the image.
    whole = label.number("FILE_RECORDS", "0") * label.number("RECORD_BYTES", "0")
    if len(content) < end or len(content) not in (end, whole):
        fault = "is cut short" if len(content) < max(end, whole) else "is too long"
        cause = f"the image {fault}: it has {len(content):,} bytes, and its label says {end:,}"
        raise FormatError.at(image, cause)
    rows = np.frombuffer(content, np.uint8)[start:end].reshape(lines, -1)
    return np.ascontiguousarray(rows[:, prefix : prefix + row]).view(f"{kind}{width:.0f}")


def _gaps(label: Label, samples: np.ndarray) -> Bools:
    """Which samples are not finite, or are the label's mark of a missing one."""
    gaps = ~np.isfinite(samples)
    if "MISSING_CONSTANT" not in label.values:
        return gaps
    pattern = re.fullmatch(r"16#([0-9A-Fa-f]+)#", label.text("MISSING_CONSTANT"))
    if pattern:
        bits = samples.view(samples.dtype.str.replace("f", "u").replace("i", "u"))
        return gaps | (bits == int(pattern[1], 16))
    return gaps | (samples == label.number("MISSING_CONSTANT"))


def _frame(label: Label) -> str | None:
    """SPICE's name for the lunar frame that the label describes in words."""
    words = label.text("COORDINATE_SYSTEM_NAME", "").upper()
    ephemeris = re.search(r"DE ?(\d{3})", words)
    for axes, name in _AXES.items():
        if axes in words:
            return f"{name}_DE{ephemeris[1]}" if ephemeris else name
    return None
