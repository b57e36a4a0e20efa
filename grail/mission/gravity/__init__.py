"""A gravity recovery over a folder: its arcs, weeks and iterations."""
