"""Orbit fits over a span of data, one arc or many.

`catalogue` dates the inputs and `arcs` says where arcs begin and end. `single` fits one of them,
and `run` fits them all side by side. `campaign` is the result, with its `table` and its `plots`.
"""
