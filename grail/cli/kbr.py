"""``grail kbr`` and ``grail boresight``: Ka-band phases to a KBR1C, and slews to a VKB1B."""

from pathlib import Path
from typing import Annotated

import typer

from grail.cli import fitting
from grail.cli.output import JsonFlag, finish, reporting_errors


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
    screen: Annotated[
        bool, typer.Option(help="Look for faults in the phases and clocks that no flag tells of.")
    ] = True,
    events: fitting.Events = True,
    as_json: JsonFlag = False,
) -> None:
    """Turn Ka-band phases into the dual one-way range product, KBR1C."""
    from grail.core.staging import refuse_overwriting
    from grail.products.folder import Folder
    from grail.ranging.arc import KBRArc

    with reporting_errors(as_json):
        files = Folder(folder)
        earlier_results = files.files("KBR1C")
        refuse_overwriting([output], set(files.paths) - set(earlier_results))
        record = (files.events() or "auto") if events else None
        ordered = KBRArc.from_folder(files).debreak(screen=screen).order(files, screen=screen)
        arc = ordered.compress(step, events=record).correct(files, files)
        written = arc.write(output)
    finish(arc.summary() | {"product": "KBR1C", "file": str(written)}, as_json)


def boresight(
    folder: Annotated[
        Path,
        typer.Argument(help="A KBR1C, with both spacecraft's SCA1B and their GNI1B or SPK."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    start: Annotated[str | None, typer.Option(help="Use only the slews after this time.")] = None,
    end: Annotated[str | None, typer.Option(help="Use only the slews before this time.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Estimate the Ka antenna vectors from boresight slews, and write them as VKB1B."""
    from grail.core.plotting import save_figure
    from grail.core.staging import refuse_overwriting, require_folder, staged_folder
    from grail.mission.mission import Mission
    from grail.products.folder import Folder
    from grail.ranging.arc import KBRArc

    with reporting_errors(as_json):
        require_folder(output)
        inputs = Folder(folder)
        arc = KBRArc.from_product(inputs.require("KBR1C", "X", "range")).select(start, end)
        calibration = arc.calibrate_boresight(Mission(inputs).orbits(), inputs)
        with staged_folder(output) as stage:
            calibration.write(stage)
            calibration.save(stage / "boresight.nc")
            save_figure(calibration.plot(), stage / "boresight.png")
            files = [output / file.name for file in sorted(stage.iterdir())]
            refuse_overwriting(files, inputs.files("VKB1B"))
    finish(calibration.summary() | {"files": list(map(str, files))}, as_json)
