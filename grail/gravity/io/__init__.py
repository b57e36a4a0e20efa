"""Files of gravity fields and topography, read into plain arrays and written from them.

A new format gets a module with a reader that returns `Coefficients`. In ``formats``, its mark joins
`is_gravity_file` and its reader `_read_unpacked`; `grail.read` then knows it too.
"""
