"""Several files of one product as one dataset.

`editions` leaves out what a newer version replaces, `contradictions` refuses files that disagree,
and `merging` resolves the overlaps that remain.
"""
