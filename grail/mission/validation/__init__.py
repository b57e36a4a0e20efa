"""Our products against the archive's, stage by stage, with the likely cause of a mismatch.

`validating` runs all stages, `stages` finds both sides of each in two folders, and `comparison` is
one result. The differences and hints of a stage are in `orbits`, `attitudes`, `clocks` or `ranges`,
which share `causes`.
"""
