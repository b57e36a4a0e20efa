"""PDS3 labels, attached or detached: statements, pointers, and what they say of a field."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Self

from grail.core.errors import FormatError
from grail.core.files import PDS3_LABEL, beside, read_text, unpacked_name
from grail.core.notes import Note
from grail.core.types import AnyPath
from grail.gravity.arrays import UNKNOWN
from grail.gravity.coefficients import SHAPE, Coefficients
from grail.gravity.tides import stated_love_numbers

#: The most that is read of a label.
LABEL_BYTES = 2**17
#: Lengths in metres, by their names in labels.
METRES = {"METER": 1.0, "METERS": 1.0, "KILOMETER": 1e3, "KILOMETERS": 1e3}

_START = re.compile(PDS3_LABEL.decode())
_STATEMENT = re.compile(
    r"""/\*.*?\*/|^[ \t]*(?P<end>END)[ \t]*$|^[ \t]*(?P<key>\^?\w+)\s*=\s*"""
    r"""(?P<value>"[^"]*"|\{[^}]*\}|\([^)]*\)|'[^']*'|[^\s<]+)(?P<bytes>[ \t]*(?i:<BYTES>))?""",
    re.MULTILINE | re.DOTALL,
)
_POINTER = re.compile(
    r"""\(?\s*(?:["']?(?P<file>(?!\d+(?:\s*[<)]|$))[^"',()]+?)["']?\s*(?:,|(?=\)?$)))?"""
    r"""\s*(?P<place>\d+)?\s*(?P<bytes><BYTES>)?\s*\)?""",
    re.IGNORECASE,
)


class Label:
    """The statements of a label, whatever object they lie in."""

    def __init__(self, path: AnyPath, text: str) -> None:
        self.path = Path(path)
        self.values: dict[str, str] = {}
        #: The offset in `text` at which the label ends.
        self.end = len(text)
        for match in _STATEMENT.finditer(text):
            if match["end"]:
                self.end = match.end()
                break
            if match["key"]:
                value = " ".join(match["value"].strip("\"'").split())
                is_pointer = match["key"].startswith("^")
                self.values[match["key"]] = value + (match["bytes"] or "") if is_pointer else value
        #: Its prose and statements, with single spaces.
        self.words = " ".join(text[: self.end].split())

    @classmethod
    def heading(cls, path: AnyPath) -> Self | None:
        """Return the label with which a file begins, if it does."""
        head = read_text(path, LABEL_BYTES)
        return cls(path, head) if _START.match(head) else None

    @classmethod
    def beside(cls, path: AnyPath) -> Self | None:
        """Return the ``.lbl`` file beside a data file, if there is one."""
        file = beside(path, f"{unpacked_name(path).stem}.LBL")
        return cls(file, read_text(file, LABEL_BYTES)) if file else None

    def text(self, key: str, default: str | None = None) -> str:
        """Return a statement's value, which must be there unless it has a `default`."""
        value = self.values.get(key, default)
        if value is None:
            raise FormatError.at(self.path, f"the label has no {key}; is it whole, and a shape's?")
        return value

    def number(self, key: str, default: str | None = None) -> float:
        """Return the same as a number."""
        text = self.text(key, default)
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text):
            raise self.refusal(key, "a number")
        return float(text)

    def refusal(self, key: str, wanted: str) -> FormatError:
        """Return the error for a statement that is not what is `wanted`."""
        return FormatError.at(self.path, f"{key} is {self.text(key)}, where {wanted} is needed")

    def pointer(self, key: str) -> tuple[str | None, int]:
        """Return the file that a pointer names (None for the label's own) and the byte offset."""
        parts = _POINTER.fullmatch(self.text(key))
        if parts is None or int(parts["place"] or 1) < 1:
            raise self.refusal(key, "a file's name, a place that counts from 1, or both")
        offset = int(parts["place"] or 1) - 1
        if offset and not parts["bytes"]:
            offset *= int(self.number("RECORD_BYTES"))
        return Path(parts["file"]).name if parts["file"] else None, offset

    def target(self, key: str, what: str) -> Path:
        """Return the file to which a pointer leads; `what` it holds is for the error."""
        name, _ = self.pointer(key)
        file = self.path if name is None else beside(self.path, name)
        if file is None:
            cause = f"its {what}, {name}, is missing; put it beside the label"
            raise FormatError.at(self.path, cause)
        return file

    @property
    def table_pointer(self) -> str | None:
        """The key of the pointer to a table of spherical harmonics, if it has one."""
        return next((key for key in self.values if key.startswith("^SHADR_")), None)

    @property
    def radius_unit(self) -> float | None:
        """The unit in metres of the header's reference radius, if it is stated."""
        column = r'NAME = "REFERENCE RADIUS"(?:(?!END_OBJECT).)*?\bUNIT = "?(\w+)'
        match = re.search(column, self.words)
        return METRES.get(match[1].upper()) if match else None


def with_label(field: Coefficients, label: Label) -> Coefficients:
    """Add the lunar frame, the tide system and the Love numbers that a label's prose names."""
    stated = re.findall(r"\b(k[23]\d?) ?= ?(0\.\d+)", label.words)
    numbers, love_notes = stated_love_numbers({name: float(k) for name, k in reversed(stated)})
    frame, frame_notes = _lunar_frame(label, is_field=field.format != SHAPE)
    return replace(
        field,
        frame=frame,
        tide_system=_tide_system(label.words),
        love_numbers=numbers,
        notes=field.notes + love_notes + frame_notes,
    )


def _lunar_frame(label: Label, is_field: bool) -> tuple[str, tuple[Note, ...]]:
    """Lunar fields are on principal axes, unless a label or a product's name says mean-Earth."""
    if "MOON" not in label.text("TARGET_NAME", "").upper():
        return UNKNOWN, ()
    ephemerides = set(re.findall(r"\bDE[ -]?(4\d\d)\b", label.words, re.IGNORECASE))
    suffix = f"_DE{ephemerides.pop()}" if len(ephemerides) == 1 else ""
    principal = re.search(r"(?i)principal[- ]ax", label.words)
    mean_earth = re.search(r"(?i)mean[- ]Earth", label.words)
    if "_ME_" in label.text("PRODUCT_ID", "").upper() or (mean_earth and not principal):
        return f"MOON_ME{suffix}", ()
    frame = f"MOON_PA{suffix}" if principal or (is_field and suffix) else UNKNOWN
    if not mean_earth:
        return frame, ()
    text = f"The label names both principal and mean-Earth axes, and is read as stating {frame}."
    return frame, (Note(text, "field_frame_assumed"),)


def _tide_system(words: str) -> str:
    """The one tide system that some prose names."""
    named = {
        name
        for name in ("tide_free", "zero_tide", "mean_tide")
        if re.search(name.replace("_", "[-_ ]"), words, re.IGNORECASE)
    }
    return named.pop() if len(named) == 1 else UNKNOWN
