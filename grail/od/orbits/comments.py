"""The comments in which an SPK or an OEM says how its orbits were made."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from importlib.metadata import version

from grail.od.orbits.states import StateSeries
from grail.products.provenance import is_simulated

#: The line by which a file keeps the mark of a simulated orbit.
SIMULATED = "SIMULATED = YES"

_WIDTH = 78
_SYMBOLS = str.maketrans({"µ": "u", "μ": "u", "°": " deg", "σ": "sigma", "±": "+/-"})


def provenance(orbits: Sequence[StateSeries], remarks: Iterable[str] = ()) -> list[str]:
    """Short lines of printable ASCII: the `remarks`, and each orbit's span, history and notes."""
    lines = [f"Written by grail {version('grail-lunar')}."]
    if any(map(is_simulated, orbits)):
        lines.append(SIMULATED)
    lines += remarks
    for orbit in orbits:
        lines.append(
            f"{orbit.craft.name} about the {orbit.centre.title()}, {orbit.start} to {orbit.end}:"
        )
        lines += [f"  {line}" for line in [*orbit.history, *orbit.notes]]
    return [part for line in lines for part in _wrapped(line)]


def printable(text: str) -> str:
    """The text on one line, in the ASCII that both formats are limited to."""
    letters = unicodedata.normalize("NFKD", text.translate(_SYMBOLS))
    spaced = (" " if letter.isspace() else letter for letter in letters)
    kept = (letter for letter in spaced if not unicodedata.combining(letter))
    return "".join(letter if " " <= letter <= "~" else "?" for letter in kept)


def _wrapped(line: str) -> list[str]:
    return textwrap.wrap(printable(line), _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
