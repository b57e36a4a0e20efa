"""``grail kbr``: a folder of Ka-band phases to one KBR1C."""

from pathlib import Path
from typing import Annotated

import typer

from grail.cli.output import JsonFlag, reporting_errors, show


def kbr(
    folder: Annotated[
        Path,
        typer.Argument(
            help="Both spacecraft's KBR1A, CLK1B and USO1B; PLT1A or GNI1B; "
            "and PCI1A, or SCA1B with VKB1B and GNI1B."
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The KBR1C, or a folder to write it into."
        ),
    ],
    step: Annotated[int, typer.Option(help="Whole seconds between records.")] = 2,
    as_json: JsonFlag = False,
) -> None:
    """Turn Ka-band phases into the dual one-way range product, KBR1C."""
    from grail.products.folder import Folder
    from grail.ranging.arc import KBRArc

    with reporting_errors(as_json):
        files = Folder(folder)
        arc = KBRArc.from_folder(files).debreak().order(files).compress(step).correct(files, files)
        written = arc.write(output)
    facts = arc.summary()
    del facts["stage"]
    show(facts | {"product": "KBR1C", "file": str(written)}, as_json)
