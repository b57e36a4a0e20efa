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


def layout_of(name: str, spacecraft: str = "") -> Layout:
    """Look up a product's columns and flag bits.

    Parameters
    ----------
    name
        The product, such as "KBR1C" or "ODF".
    spacecraft
        GRACE-FO's "C", "D" or "Y" selects that mission's form of the product.

    Returns
    -------
    Layout

    Examples
    --------
    >>> [column.name for column in layout_of("VGX1B").variables]
    ['length', 'direction', 'flags']
    """
    if not isinstance(name, str) or name.upper() not in LAYOUTS:
        raise InputError(f"no layout is known for {name!r}; the known ones: {', '.join(LAYOUTS)}")
    name = name.upper()
    of_grace_fo = isinstance(spacecraft, str) and spacecraft in GRACE_FO
    return _grace_fo_form(name) if of_grace_fo and name in LEVEL_1 else LAYOUTS[name]


@cache
def _grace_fo_form(name: str) -> Layout:
    layout = LEVEL_1[name]
    if name == "SCA1A":
        layout = replace(layout, columns=(SECONDS, MICROSECONDS, *layout.columns[1:]))
    return replace(layout, scale="GPS" if layout.scale == "TDB" else "RECEIVER")
