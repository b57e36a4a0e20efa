"""The small BlackJack packets, one record each: pulses, health, housekeeping and the log.

The Level-1 ATBD lists them. Their bodies are our own: fixed fields, and then any text, in UTF-8.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.types import Ints
from grail.products.schema import Columns
from grail.products.telemetry.records import MICRO, Records
from grail.products.telemetry.sfdu import keep, narrowed

_LONGEST_TEXT = 1024


class Message(NamedTuple):
    """A kind of packet: its product, the SFDUs that carry it, and its fields as named there."""

    product: str
    stream: str
    fields: list[tuple[str, str]]
    text: str = ""


_SECONDS = ("seconds", ">u4")
MESSAGES = {
    "pulse": Message("PPS1A", "science", [_SECONDS]),
    "housekeeping": Message(
        "IHK1A", "science",
        [_SECONDS, ("microseconds", ">u4"), ("sensor_type", "S1"), ("value", ">f8")], "sensor",
    ),
    "health": Message(
        "IHS1A", "engineering",
        [_SECONDS, ("clock_difference", ">f8"), ("s_snr", ">f8"), ("ka_snr", ">f8")],
    ),
    "log": Message("ILG1A", "engineering", [_SECONDS, ("packet", ">u2")], "message"),
}  # fmt: skip


def decode_messages(message: Message, bodies: Sequence[bytes], damage: Counter[str]) -> Records:
    """The record in each body. Line ends in a text become blanks, for Level 1's sake."""
    head = np.dtype(message.fields)
    size = head.itemsize
    heads = np.frombuffer(b"".join(body[:size].ljust(size, b"\0") for body in bodies), head)
    lengths = np.array(list(map(len, bodies)))
    sound = lengths >= size if message.text else lengths == size
    values: Columns = {}
    for name, _ in message.fields:
        if head[name].kind == "S":
            sound &= np.strings.isalpha(heads[name])
            values[name] = np.strings.decode(heads[name], "latin-1")
        else:
            sound &= np.isfinite(heads[name])
            values[name] = heads[name].astype(np.float64 if head[name].kind == "f" else np.int64)
    if message.text:
        texts = (body[size:].decode(errors="backslashreplace") for body in bodies)
        values[message.text] = np.array([" ".join(text.splitlines()) for text in texts], np.str_)
    fraction = values.pop("microseconds", np.zeros(len(bodies), np.int64))
    records = Records(values.pop("seconds") * MICRO + fraction, values, np.arange(len(bodies)))
    return keep(records, sound & (fraction < MICRO), damage, "malformed_packets")


def encode_messages(message: Message, data: xr.Dataset, microseconds: Ints) -> list[bytes]:
    """A body for each record, given its `microseconds` since the boot."""
    heads = np.zeros(len(microseconds), message.fields)
    times = dict(zip(("seconds", "microseconds"), np.divmod(microseconds, MICRO), strict=True))
    if "microseconds" not in dict(message.fields) and times["microseconds"].any():
        raise InputError(f"{message.product} is sent in whole seconds, which its tags are not")
    for name, dtype in message.fields:
        values = times[name] if name in times else data[name].values
        if dtype == "S1":
            values = np.strings.encode(values.astype(np.str_))
        heads[name] = narrowed(values, dtype, f"{name} of {message.product}")
    texts = [text.encode() for text in data[message.text].values] if message.text else []
    if any(len(text) > _LONGEST_TEXT for text in texts):
        raise InputError(f"a {message.text} of over {_LONGEST_TEXT} bytes cannot be sent")
    fixed = [row.tobytes() for row in heads[:, None]]
    if not message.text:
        return fixed
    return [head + text for head, text in zip(fixed, texts, strict=True)]
