"""DSN media calibration cards (TRK-2-23): troposphere and ionosphere delays as short series."""

import datetime
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import MAX_SMALL_FILE_BYTES, TITLE, read_text
from grail.core.time import duration
from grail.core.types import AnyPath
from grail.products.layouts import layout_of
from grail.products.names import letter_of_number
from grail.products.schema import Layout
from grail.products.text.fields import to_floats

_MODELS = {"wet": "WET NUPART", "dry": "DRY NUPART", "ionosphere": "CHPART"}
_SERIES = {"power": "NRMPOW", "trig": "TRIG", "constant": "CONST"}
_COMMENT = re.compile(r"#.*")
_FIRST_CARD = re.compile(TITLE.decode() + r"(?=ADJUST\s*\()", re.IGNORECASE)
_CARD = re.compile(r"\S.*?(?:\)\s*\.|\Z)", re.DOTALL)
_CLAUSE = re.compile(r"([A-Z]+)\(([^()]*)\)")
_TIME = re.compile(r"(\d\d)/(\d\d?)/(\d\d?)(?:,(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?")


def is_media(start: bytes) -> bool:
    """Whether text begins, comments and a title aside, with an ADJUST card."""
    text = _COMMENT.sub("", start.decode(errors="replace"))
    return _FIRST_CARD.match(text) is not None


def read_media(path: AnyPath) -> xr.Dataset:
    """Read the cards of a .tro or .ion file, in order of their start; a repeat counts once."""
    text = _COMMENT.sub("", read_text(path, most=MAX_SMALL_FILE_BYTES)).upper()
    title = _FIRST_CARD.match(text)
    # The end of a card is no title, but shows that the file has lost its start.
    start = title.end() if title and "DSN(" not in title[0].replace(" ", "") else 0
    parsed = {}
    for match in _CARD.finditer(text, start):
        card = "".join(match[0].split())
        try:
            parsed[card] = _parse_card(card)
        except ValueError as error:
            line = text.count("\n", 0, match.start()) + 1
            raise FormatError.at(path, f"cannot read this card: {error}", line=line) from None
    cards = sorted(parsed.values(), key=lambda card: card["start"])
    values: dict[str, Any] = {name: [card[name] for card in cards] for name in cards[0]}
    terms = max(map(len, values["coefficients"]))
    values["coefficients"] = [np.pad(row, (0, terms - len(row))) for row in values["coefficients"]]
    layout = layout_of("ION" if set(values["model"]) == {"ionosphere"} else "TRO")
    letter = letter_of_number(set(values["spacecraft_number"]))
    return layout.dataset(np.array(values["start"]), values, spacecraft=letter)


def _parse_card(card: str) -> dict[str, Any]:
    """The values of one card, which has lost its white space."""
    if not card.endswith(")."):
        raise ValueError("it does not end in ').', so the file is cut off")
    if stray := _CLAUSE.sub("", card[:-1]):
        raise ValueError(f"{stray[:40]!r} is not a clause")
    pairs = _CLAUSE.findall(card)
    # The forms DNRMPOW, DTRIG and DCONST differ only in asking for double precision.
    clauses = {re.sub("^BYD", "BY", key): value for key, value in pairs}
    if len(clauses) != len(pairs):
        raise ValueError("a clause comes twice; the full stop between two cards may be missing")

    def take(key: str) -> str:
        if key not in clauses:
            raise ValueError(f"it has no {key} clause")
        return clauses.pop(key)

    def number(key: str) -> int:
        if not re.fullmatch(r"\d{1,9}", text := clauses.pop(key, "0")):
            raise ValueError(f"{key}({text[:40]}) is not an id")
        return int(text)

    series = next((name for name, key in _SERIES.items() if "BY" + key in clauses), "power")
    listed = take("BY" + _SERIES[series])
    numbers = to_floats(listed.split(","))
    trig = series == "trig"
    if not np.isfinite(numbers).all() or len(numbers) <= trig:
        raise ValueError(f"{listed[:60]!r} is not a list of coefficients")
    if len(numbers) > 1 and "." not in listed:
        raise ValueError(f"{listed[:60]!r} seems to have decimal commas; write decimal points")
    model = take("MODEL")
    models = {text.replace(" ", ""): name for name, text in _MODELS.items()}
    if model not in models:
        raise ValueError(f"the model {model} is not one of {', '.join(_MODELS.values())}")
    site = take("DSN")
    values = {
        "start": _parse_time(take("FROM")),
        "end": _parse_time(take("TO")),
        "model": models[model],
        "applies_to": take("ADJUST"),
        "site": str(int(site)) if site.isdecimal() else site,
        "spacecraft_number": number("SCID"),
        "quasar": number("QUASAR"),
        "series": series,
        "period": numbers[0] if trig else np.nan,
        "coefficients": numbers[int(trig) :],
    }
    if clauses:
        raise ValueError(f"the clause {next(iter(clauses))} is not understood")
    if values["end"] <= values["start"]:
        raise ValueError("it ends before it starts")
    return values


def _parse_time(text: str) -> np.datetime64:
    if (match := _TIME.fullmatch(text)) is None:
        raise ValueError(f"{text!r} is not a time of the form YY/MM/DD,HH:MM:SS")
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    whole = datetime.datetime(year + (1900 if year >= 69 else 2000), month, day, hour, minute)
    return np.datetime64(whole, "ns") + duration(float(match[6] or 0))


def format_media(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield the cards as text."""
    values = {column.name: data[column.name].values for column in layout.variables}
    for index, start in enumerate(data.time.values):
        card = {name: array[index] for name, array in values.items()}
        if card["model"] not in _MODELS or card["series"] not in _SERIES:
            raise InputError(
                f"a card's model is one of {', '.join(_MODELS)}, and its series one of "
                f"{', '.join(_SERIES)}; card {index + 1} has {card['model']} and {card['series']}"
            )
        numbers = np.trim_zeros(card["coefficients"], "b").tolist() or [0.0]
        if card["series"] == "trig":  # the period, a constant, then pairs
            numbers = [float(card["period"]), *numbers] + [0.0] * (1 - len(numbers) % 2)
        if not np.isfinite(numbers).all():
            raise InputError(f"card {index + 1} cannot be written: it holds NaN or infinity")
        series = f"BY {_SERIES[card['series']]}({', '.join(map(repr, numbers)).upper()})"
        lines = textwrap.wrap(f"ADJUST({card['applies_to']}){series}", 80, break_on_hyphens=False)
        lines.append(f"MODEL({_MODELS[card['model']]})")
        ids = {"SCID": card["spacecraft_number"], "QUASAR": card["quasar"]}
        lines.append(
            f"FROM({_format_time(start)})TO({_format_time(card['end'])})DSN({card['site']})"
            + "".join(f"{key}({number})" for key, number in ids.items() if number)
        )
        yield "\n".join(lines).encode() + b".\n"


def _format_time(time: np.datetime64) -> str:
    return f"{time.astype('M8[ms]').item():%y/%m/%d,%H:%M:%S.%f}"[:-3]
