"""``grail fetch``: files from the PDS and NAIF archives."""

from pathlib import Path
from typing import Annotated

import typer

from grail.cli.output import JsonFlag, reporting_errors, show

_PRODUCTS = (
    "Jobs (orbits, ranging, spice), levels (level0, level1a, level1b) or products (KBR1C, ODF, "
    "SPK, ...), separated by commas."
)


def fetch(
    output: Annotated[Path, typer.Option("-o", "--output", help="Folder for the files.")],
    start: Annotated[str | None, typer.Argument(help="The first day.")] = None,
    end: Annotated[str | None, typer.Argument(help="The last day, which is included.")] = None,
    products: Annotated[str, typer.Option(help=_PRODUCTS)] = "orbits,spice",
    field: Annotated[
        list[str] | None, typer.Option(help="A gravity field, such as GRGM900C; needs no day.")
    ] = None,
    spacecraft: Annotated[str | None, typer.Option(help="Only A's or B's files.")] = None,
    pds_url: Annotated[str | None, typer.Option(help="A mirror of the PDS's GRAIL folder.")] = None,
    naif_url: Annotated[str | None, typer.Option(help="A mirror of NAIF's PDS data.")] = None,
    retries: Annotated[int, typer.Option(help="Further tries of a request that fails.")] = 3,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the files.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Download what a job needs for some days. Exits with 1 if a file could not be had."""
    from grail.products.archive import fetching

    with reporting_errors(as_json):
        result = fetching.fetch(
            start,
            end,
            output=output,
            products=products,
            fields=field or (),
            spacecraft=spacecraft,
            pds_url=pds_url,
            naif_url=naif_url,
            retries=retries,
            dry_run=dry_run,
        )
    facts = result.summary()
    show(facts if as_json or dry_run else facts | {"files": len(result.urls)}, as_json)
    if result.failures:
        raise typer.Exit(1)
