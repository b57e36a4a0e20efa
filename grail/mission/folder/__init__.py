"""What a mission's folder holds, and keeping a run's output apart from it.

Here belongs whatever finds or stores files: products by name and window (`store`), SPICE kernels
(`kernels`), the span, orbits and field that a folder offers (`sources`), and the rules for an
output folder (`outputs`). Nothing here fits or filters.
"""
