"""File formats, a module to each: how its files begin, a reader, and a writer.

`registry` lists them. `Product`, `Folder` and `grail.read` know the formats only from that list.
"""
