"""``grail gravity``: the commands for gravity fields."""

import typer

app = typer.Typer(help="Compare and recover gravity fields.", no_args_is_help=True)
