"""The manual's layout tables are the code's."""

from pathlib import Path

from grail.products.manual import layout_tables


def test_the_manual_is_in_step_with_the_layout_table():
    manual = (Path(__file__).parents[2] / "docs/products.md").read_text(encoding="utf-8")
    _, _, tables = manual.partition(
        "<!-- Generated from here on: python -m grail.products.manual -->\n\n"
    )
    assert tables == layout_tables()


def test_fields_are_numbered_as_in_the_file():
    assert "| 16 | `flags` |" in layout_tables().partition("### KBR1C")[2].partition("###")[0]
    assert "| 10-12 | `velocity` | m/s |" in layout_tables()
