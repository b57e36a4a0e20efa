"""Files of gravity fields and topography, read into plain arrays and written from them.

A new format gets a module with a reader that returns `Coefficients`, and a line in ``formats``.
"""
