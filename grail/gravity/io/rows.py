"""Rows of ``n m C S [σC σS]``, which every text format holds: parsed, checked and scattered."""

import io
import re

import numpy as np

from grail.core.errors import FormatError
from grail.core.files import UNENDED, may_be_cut
from grail.core.notes import Note
from grail.core.types import AnyPath, Floats, Ints
from grail.gravity.arrays import MAX_DEGREE

#: A pattern for a number, with C's or Fortran's exponent.
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"

# The highest degree of an unnormalised table: beyond it the factorials leave a double's range.
_MAX_UNNORMALISED = 140


def to_float(text: str) -> float:
    """Return the value of a `NUMBER`."""
    return float(text.lower().replace("d", "e"))


def require_line_end(path: AnyPath, text: str) -> None:
    """Refuse a `text` that may end inside a number."""
    if may_be_cut(text[-4:].encode()):
        raise FormatError.at(path, UNENDED, line=text.count("\n") + 1)


def parse_rows(path: AnyPath, text: str, start: int, body: str) -> Floats:
    """Parse `body`, which has one line for each line of `text` from the offset `start`."""
    body = body.replace("D", "e").replace("d", "e")
    if not body.strip():
        raise FormatError.at(path, "the file holds no coefficients")
    try:
        rows = np.loadtxt(io.StringIO(body), ndmin=2)
        if rows.shape[1] >= 4 and np.isfinite(rows).all():
            return rows
    except ValueError:
        pass
    index, width = _first_bad_line(body)
    index += text.count("\n", 0, start)
    line = text.split("\n", index + 1)[index].strip()[:100]
    raise FormatError.at(path, f"expected {width} numbers, but found {line!r}", line=index + 1)


def _first_bad_line(body: str) -> tuple[int, int]:
    """The index of the first line that is not as many numbers as the first, and that number."""
    lines = [line.split() for line in body.split("\n")]
    width = max(len(next(filter(None, lines))), 4)
    for index, words in enumerate(lines):
        if words and (len(words) != width or not all(re.fullmatch(NUMBER, w) for w in words)):
            return index, width
    return 0, width


def triangle(
    path: AnyPath,
    rows: Floats,
    degree: int | None = None,
    order: int | None = None,
    normalised: bool = True,
) -> tuple[Floats, tuple[Note, ...]]:
    """Scatter rows into squares, checking that each term from degree 2 appears exactly once.

    Parameters
    ----------
    path
        The file, for errors.
    rows
        Degree, order, C, S and perhaps their sigmas.
    degree, order
        The highest, if they are stated.
    normalised
        Whether the rows are fully normalised already.

    Returns
    -------
    stack : numpy.ndarray
        Indexed [which, degree, order].
    notes : tuple of Note
        One if the orders stop below the degree, and that was not stated.
    """
    n, m = _indices(path, rows)
    top = int(n.max())
    require_degree(path, top, degree)
    notes = []
    if order is not None and degree is not None and order >= degree:
        order = None
    elif order is None and _stops_at_lower_order(n, m):
        order = int(m.max())
        text = f"The orders stop at {order}, below the degree of {top}; the rest are taken as zero."
        notes.append(Note(text, "order_below_degree"))
    _require_each_once(path, n, m, top if order is None else order)

    values = rows[:, 2:6] if rows.shape[1] >= 6 else rows[:, 2:4]
    if not normalised:
        values = values / _normalisation(path, n, m)[:, None]
    stack = np.zeros((values.shape[1], top + 1, top + 1))
    stack[:, n, m] = values.T
    if stack[0, 0, 0] == 0.0:  # many tables list only the perturbation
        stack[0, 0, 0] = 1.0
    return stack, tuple(notes)


def require_degree(path: AnyPath, found: int, stated: int | None) -> None:
    """Refuse a file that ends below the degree that it states."""
    if stated is not None and found < stated:
        raise FormatError.at(
            path, f"the file is cut short: its header says degree {stated}, but it ends at {found}"
        )


def _indices(path: AnyPath, rows: Floats) -> tuple[Ints, Ints]:
    n, m = rows[:, :2].T.clip(-1, MAX_DEGREE + 1).astype(int)
    bad = (rows[:, 0] != n) | (rows[:, 1] != m) | (m < 0) | (m > n) | (n > MAX_DEGREE)
    if bad.any():
        pair = ", ".join(f"{value:g}" for value in rows[bad][0, :2])
        raise FormatError.at(path, f"({pair}) is no degree and order up to {MAX_DEGREE}")
    return n, m


def _stops_at_lower_order(n: Ints, m: Ints) -> bool:
    """Whether the high orders are left out in a way that cutting a whole file cannot imitate.

    That takes rows that run by degree, and a degree before the last which lacks those orders.
    """
    by_degree = (np.diff(n) >= 0).all()
    return bool(by_degree and n.max() - 1 > max(m.max(), 1))


def _require_each_once(path: AnyPath, n: Ints, m: Ints, order: int) -> None:
    size = n.max() + 1
    seen = np.zeros((size, size), int)
    np.add.at(seen, (n, m), 1)
    if (seen > 1).any():
        degree, repeated = np.argwhere(seen > 1)[0]
        raise FormatError.at(path, f"degree {degree}, order {repeated} appears twice")
    missing = np.tri(size, dtype=bool) & (seen == 0)
    missing[:2] = False
    missing[:, order + 1 :] = False
    if missing.any():
        degree, lacking = np.argwhere(missing)[0]
        cause = f"degree {degree}, order {lacking} is missing"
        if not missing[:, : m.max() + 1].any():
            cause += f"; if the file is whole and stops at that order, give order={m.max()}"
        raise FormatError.at(path, cause)


def _normalisation(path: AnyPath, n: Ints, m: Ints) -> Floats:
    from scipy.special import gammaln

    if n.max() > _MAX_UNNORMALISED:
        raise FormatError.at(path, f"unnormalised terms underflow above degree {_MAX_UNNORMALISED}")
    factorials = np.exp(0.5 * (gammaln(n - m + 1) - gammaln(n + m + 1)))
    return np.sqrt((2 - (m == 0)) * (2 * n + 1)) * factorials
