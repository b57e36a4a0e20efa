"""The ``grail`` command: arguments in, one library call, a table or JSON out.

The commands import the library only when they run, which keeps ``grail --help`` immediate.
"""

import typer

from grail.cli import gravity
from grail.cli.campaign import campaign
from grail.cli.fetch import fetch
from grail.cli.info import info
from grail.cli.kbr import kbr
from grail.cli.maneuvers import maneuvers
from grail.cli.od import od
from grail.cli.process import demo, process
from grail.cli.simulate import simulate
from grail.cli.validate import validate

app = typer.Typer(
    help="Ranging, orbits and gravity for NASA's GRAIL lunar mission.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(info)
app.command()(kbr)
app.command()(od)
app.command()(campaign)
app.command()(simulate)
app.command()(process)
app.command()(demo)
app.command()(maneuvers)
app.command()(fetch)
app.command()(validate)
app.add_typer(gravity.app, name="gravity")


def main() -> None:
    """Run the command line."""
    app(prog_name="grail")
