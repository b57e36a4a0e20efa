"""A large loss of range between the phases and the KBR1C, named with its causes."""

from collections import Counter
from collections.abc import Mapping

from grail.core.notes import Note, Severity
from grail.core.time import Epoch, Span
from grail.mission.folder.window import Window
from grail.products.product import Product
from grail.ranging.arc import KBRArc
from grail.ranging.series import SAMPLE_RATE

#: A loss is large if it exceeds this share of the data.
LARGE_SHARE = 0.1
# The CRN filter costs 75 s at each break, so a short span always loses a large share.
_LARGE_SECONDS = 300.0
_WAYS_OUT = {
    "epochs_without_antenna": "an attitude is missing; look for a short SCA00, SCA1A or SCA1B",
    "epochs_without_light_time": "an orbit or a PLT1A does not reach there",
}


def range_losses(
    day: Window, phases: Mapping[str, Product], arc: KBRArc, records: int, step: float
) -> list[Note]:
    """A warning if a day's `records` of KBR1C, `step` s apart, cover much less than its phases."""
    seconds = {
        key: day.holds(one.data.time.values).sum() / SAMPLE_RATE for key, one in phases.items()
    }
    held = max(seconds.values())
    lost = held - records * step
    if lost < max(LARGE_SHARE * held, _LARGE_SECONDS):
        return []

    costs: Counter[str] = Counter()
    for key, own in seconds.items():
        costs[f"spacecraft {key} has no phases there"] = round(held - own)
    for cause, count in arc.dropped.items():
        each = step if cause.startswith("epochs") else 1 / SAMPLE_RATE
        costs[_explained(cause)] += round(count * each)
    causes = [f"{cause} ({cost:,} s)" for cause, cost in costs.most_common() if cost > lost / 5]
    text = (
        f"The KBR1C of {day.first.astype('M8[D]')} lacks {100 * lost / held:.0f} % of the time "
        f"that has Ka-band phases: {'; '.join(causes) or 'breaks cut them into short pieces'}."
    )
    span = Span(Epoch(day.first, "TDB"), Epoch(day.last, "TDB"))
    return [Note(text, "range_lost", Severity.WARNING, span)]


def _explained(cause: str) -> str:
    return _WAYS_OUT.get(cause, cause.replace("_", " "))
