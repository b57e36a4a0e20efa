"""DSN media calibration cards (TRK-2-23): troposphere and ionosphere delays as short series."""

import datetime
import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import MAX_SMALL_FILE_BYTES, TITLE, read_text
from grail.core.time import duration
from grail.core.types import AnyPath, Floats
from grail.products.layouts import layout_of
from grail.products.names import key_of_numbers
from grail.products.provenance import comment_lines, provenance_in
from grail.products.schema import Layout
from grail.products.text.fields import to_floats

_MODELS = {"wet": "WET NUPART", "dry": "DRY NUPART", "ionosphere": "CHPART"}
_SERIES = {"power": "NRMPOW", "trig": "TRIG", "constant": "CONST"}
_COMMENT = re.compile(r"#.*")
_FIRST_CARD = re.compile(TITLE.decode() + r"(?=ADJUST\s*\()", re.IGNORECASE)
_CARD = re.compile(r"\S.*?(?:\)\s*\.|\Z)", re.DOTALL)
_CLAUSE = re.compile(r"([A-Z]+)\(([^()]*)\)")
_TIME = re.compile(r"(\d\d)/(\d\d?)/(\d\d?)(?:,(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?")


class _Card(NamedTuple):
    """One card: its `start`, and the columns of the layout."""

    start: np.datetime64
    end: np.datetime64
    model: str
    applies_to: str
    site: str
    spacecraft_number: int
    quasar: int
    series: str
    period: float
    coefficients: Floats


def is_media(start: bytes) -> bool:
    """Whether text begins, comments and a title aside, with an ADJUST card."""
    text = _COMMENT.sub("", start.decode(errors="replace"))
    return _FIRST_CARD.match(text) is not None


def is_ionosphere(start: bytes) -> bool:
    """Whether text begins with cards, and some are for the ionosphere."""
    return is_media(start) and b"CHPART" in start.upper()


def read_media(path: AnyPath) -> xr.Dataset:
    """Read the cards of a .tro or .ion file, in order of their start; a repeat counts once."""
    content = read_text(path, most=MAX_SMALL_FILE_BYTES)
    text = _COMMENT.sub("", content).upper()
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
    cards = sorted(parsed.values(), key=lambda card: card.start)
    terms = max(len(card.coefficients) for card in cards)
    cards = [card._replace(coefficients=_padded(card.coefficients, terms)) for card in cards]
    values = {name: np.array([getattr(card, name) for card in cards]) for name in _Card._fields}
    layout = layout_of("ION" if set(values["model"]) == {"ionosphere"} else "TRO")
    owner = key_of_numbers(values["spacecraft_number"].tolist())
    data = layout.dataset(values["start"], values, spacecraft=owner)
    return data.assign_attrs(provenance_in(content))


def _padded(coefficients: Floats, terms: int) -> Floats:
    return np.pad(coefficients, (0, terms - len(coefficients)))


def _parse_card(card: str) -> _Card:
    """The values of one card, which has lost its white space."""
    if not card.endswith(")."):
        raise ValueError("it does not end in ').', so the file is cut off")
    stray = _CLAUSE.sub("", card[:-1])
    if stray:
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
        text = clauses.pop(key, "0")
        if not re.fullmatch(r"\d{1,9}", text):
            raise ValueError(f"{key}({text[:40]}) is not an id")
        return int(text)

    series = next((name for name, key in _SERIES.items() if "BY" + key in clauses), "power")
    listed = take("BY" + _SERIES[series])
    numbers = to_floats(listed.split(","))
    coefficients = numbers[1:] if series == "trig" else numbers  # which starts with its period
    if not np.isfinite(numbers).all() or not len(coefficients):
        raise ValueError(f"{listed[:60]!r} is not a list of coefficients")
    if len(numbers) > 1 and "." not in listed:
        raise ValueError(f"{listed[:60]!r} seems to have decimal commas; write decimal points")
    model = take("MODEL")
    models = {text.replace(" ", ""): name for name, text in _MODELS.items()}
    if model not in models:
        raise ValueError(f"the model {model} is not one of {', '.join(_MODELS.values())}")
    site = take("DSN")
    parsed = _Card(
        start=_parse_time(take("FROM")),
        end=_parse_time(take("TO")),
        model=models[model],
        applies_to=take("ADJUST"),
        site=str(int(site)) if site.isdecimal() else site,
        spacecraft_number=number("SCID"),
        quasar=number("QUASAR"),
        series=series,
        period=numbers[0] if series == "trig" else np.nan,
        coefficients=coefficients,
    )
    if clauses:
        raise ValueError(f"the clause {next(iter(clauses))} is not understood")
    if parsed.end <= parsed.start:
        raise ValueError("it ends before it starts")
    return parsed


def _parse_time(text: str) -> np.datetime64:
    match = _TIME.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a time of the form YY/MM/DD,HH:MM:SS")
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    whole = datetime.datetime(year + (1900 if year >= 69 else 2000), month, day, hour, minute)
    return np.datetime64(whole, "ns") + duration(float(match[6] or 0))


def format_media(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield the cards as text."""
    yield comment_lines(data, "# ").encode()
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
            if len(numbers) % 2 == 0:
                numbers.append(0.0)
            numbers.insert(0, float(card["period"]))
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
