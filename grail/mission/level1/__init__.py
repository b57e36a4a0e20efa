"""The Level-1 loop: clocks, KBR1C and orbits, each from the others, and its report.

`loop` runs the passes. Each stage of a pass has its module, which takes products from the store
and writes others back: `level1a`, `clocks`, `retagging`, `level1b`, `orbits` and `boresight`.
`passes` says when they have settled, `losses` what went missing, and `processed` and `report`
give the account.
"""
