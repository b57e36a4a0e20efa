"""Faults that no flag tells of. Each is mended, cut out, flagged or refused, and named.

`steps` runs them, in this order: `records` (one spacecraft's raw phases and tags), `clock_tables`
(CLK1B and USO1B), `signs` (which way the phases count, and whose they are), `jumps` (spikes and
slips in the sum of both phases, with `whitening`) and `clock_rates` (the clocks against the
phases). A new kind of fault gets its words in `findings`.
"""
