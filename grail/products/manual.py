"""The layout tables of the manual; ``python -m grail.products.manual`` prints them."""

from collections.abc import Iterable, Iterator

from grail.products.layouts import LAYOUTS, LEVEL_1
from grail.products.schema import Column, Layout


def layout_tables() -> str:
    """Markdown for every layout. Products that share their columns share a table."""
    index = [(item.name, item.title, item.status, item.scale) for item in LAYOUTS.values()]
    blocks = [_table(("Product", "Content", "Layout", "Time scale"), index)]
    families: dict[str, list[Layout]] = {}
    for layout in LAYOUTS.values():
        families.setdefault("\n\n".join(_tables(layout)), []).append(layout)
    for tables, family in families.items():
        blocks += [f"### {', '.join(layout.name for layout in family)}", tables]
        notes = {layout.note: layout.name for layout in family if layout.note}
        blocks += [note if len(notes) == 1 else f"{name}: {note}" for note, name in notes.items()]
    return "\n\n".join(blocks) + "\n"


def _tables(layout: Layout) -> Iterator[str]:
    if layout.name in LEVEL_1:
        rows = []
        last = 0
        for column in layout.columns:
            first = last + 1
            last += column.width
            rows.append(_row(str(first) if first == last else f"{first}-{last}", column))
        rows += [_row(f"if bit {bit}", column) for bit, column in layout.optional.items()]
        yield _table(("Field", "Name", "Unit", "Meaning"), rows)
    else:
        rows = [_row(", ".join(column.dims), column) for column in layout.columns]
        yield _table(("On", "Name", "Unit", "Meaning"), rows)
    if layout.flags:
        bits = [(str(bit), f"`{name}`", meaning) for name, (bit, meaning) in layout.flags.items()]
        yield _table(("Flag bit", "Name", "Meaning"), bits)


def _row(place: str, column: Column) -> tuple[str, ...]:
    return place, f"`{column.name}`", column.units.replace("**2", "²"), column.meaning


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


if __name__ == "__main__":
    print(layout_tables(), end="")
