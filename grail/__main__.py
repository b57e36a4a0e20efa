"""Run the command line as ``python -m grail``."""

from grail.cli import main

main()
