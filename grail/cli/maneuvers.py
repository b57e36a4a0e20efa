"""``grail maneuvers``: a table's budget, and the Gates model of its execution errors."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grail.cli.output import JsonFlag, reporting_errors, show
from grail.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def maneuvers(
    table: Annotated[
        Path | None,
        typer.Argument(
            help="A CSV or .xlsx table, a MAS00 or a solution.nc.",
            show_default="the extended mission",
        ),
    ] = None,
    spacecraft: Annotated[str | None, _option("NAME", "Only this spacecraft's.")] = None,
    kind: Annotated[
        list[str] | None, _option("KIND", "Only this kind, such as OTM; may be repeated.")
    ] = None,
    start: Annotated[str | None, _option("TIME", "Only from this time.")] = None,
    end: Annotated[str | None, _option("TIME", "Only up to this time or day.")] = None,
    fit: Annotated[
        bool, typer.Option(help="Fit the main-engine burns, or those of --kind.")
    ] = True,
    biases: Annotated[bool, typer.Option("--biases", help="Estimate the biases too.")] = False,
    weighted: Annotated[
        bool, typer.Option("--weighted", help="Weight by the reconstructions' sigmas.")
    ] = False,
    exclude: Annotated[
        list[str] | None, _option("NAME", "A burn to leave out of the fit; may be repeated.")
    ] = None,
    hold: Annotated[
        list[str] | None, _option("TERM=VALUE", "A term to hold, such as pointing_fixed=2mm/s.")
    ] = None,
    model: Annotated[
        str | None, _option("NAME", "Also judge august-2012, january-2013 or pre-launch.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="Of the intervals.")] = 0.95,
    plot: Annotated[Path | None, _option("FILE", "Draw the fit, or else the burns.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.")] = None,
    decimal: Annotated[str | None, _option("MARK", "'.' or ',', if the table is unclear.")] = None,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="For 05/06/2012.", show_default=False),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Sum up manoeuvres, and fit a Gates model to their execution errors."""
    from grail.core.staging import refuse_overwriting
    from grail.maneuvers.execution.maneuver_set import ManeuverSet

    with reporting_errors(as_json):
        held = (
            ManeuverSet.extended_mission()
            if table is None
            else ManeuverSet.from_file(table, sheet=sheet, decimal=decimal, day_first=day_first)
        )
        chosen = held.select(start, end, spacecraft=spacecraft, kind=kind or None)
        facts = chosen.summary() | {"source": held.history[0]}
        drawn = chosen.plot
        # A mass history has no designs, and so no errors.
        if (fit or model) and chosen.data.design.notnull().any():
            every = kind or not any(chosen.data.engine.values)
            burns = chosen if every else chosen.main_engine()
            if model:
                judged = burns.assess(model, exclude=exclude or ())
                facts["assessment"] = judged.summary(confidence)
                drawn = judged.plot
            if fit:
                result = burns.fit_gates(
                    biases=biases, weighted=weighted, exclude=exclude or (), hold=_terms(hold)
                )
                facts["fit"] = result.summary(confidence) | {"note": result.history[-1]}
                drawn = result.plot
        if plot is not None:
            refuse_overwriting([plot], [table] if table else [])
            _save(drawn(), plot)
    show(facts, as_json)


def _terms(texts: list[str] | None) -> dict[str, str]:
    terms = {}
    for text in texts or ():
        term, _, value = text.partition("=")
        if not value:
            raise InputError(f"--hold takes a term and its value, TERM=0, not {text!r}")
        terms[term.strip()] = value
    return terms


def _save(figure: Figure, path: Path) -> None:
    from grail.core.plotting import save_figure

    if path.suffix.lower()[1:] not in ("png", "pdf", "svg", "jpg"):
        raise InputError(f"--plot takes a .png, .pdf, .svg or .jpg file, not {path}")
    save_figure(figure, path)
