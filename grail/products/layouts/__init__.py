"""The layout table: every product's columns and flag bits, for readers, writers and the manual.

"confirmed" layouts were seen in GRAIL files or in public readers of them. "inherited" ones are
GRACE's, GRACE-FO's or the DSN's, and have not been seen for GRAIL. "own" ones stand in for layouts
that are not public, and their files say so.
"""

from dataclasses import replace
from functools import cache

from grail.core.errors import InputError
from grail.products.layouts.archive import ARCHIVE
from grail.products.layouts.clocks import CLOCKS
from grail.products.layouts.columns import MICROSECONDS, SECONDS
from grail.products.layouts.ground import GROUND
from grail.products.layouts.onboard import CHANNELISED, DECODED
from grail.products.schema import Layout

#: The products in Level-1 text, a form that the channelised Level 0 tables share.
LEVEL_1 = {layout.name: layout for layout in (*ARCHIVE, *CHANNELISED, *DECODED, *CLOCKS)}
LAYOUTS = LEVEL_1 | {layout.name: layout for layout in GROUND}

#: Letters that only GRACE-FO uses: its two spacecraft, and the pair.
GRACE_FO = ("C", "D", "Y")


@cache
def layout_of(name: str, spacecraft: str = "") -> Layout:
    """The layout of a product. GRACE-FO's spacecraft letters select that mission's form of it."""
    if (layout := LAYOUTS.get(name.upper())) is None:
        raise InputError(f"no layout is known for {name!r}; the known ones: {', '.join(LAYOUTS)}")
    if spacecraft not in GRACE_FO or layout.name not in LEVEL_1:
        return layout
    if layout.name == "SCA1A":
        layout = replace(layout, columns=(SECONDS, MICROSECONDS, *layout.columns[1:]))
    return replace(layout, scale="GPS" if layout.scale == "TDB" else "RECEIVER")
