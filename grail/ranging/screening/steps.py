"""The screening as `KBRArc.debreak` and `KBRArc.order` run it."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.notes import Note
from grail.core.pair import Pair
from grail.core.time import duration
from grail.core.types import Bools
from grail.ranging.phases import Dropped, Phases
from grail.ranging.screening import clock_tables, records, signs
from grail.ranging.screening.clock_rates import clock_mismatch
from grail.ranging.screening.findings import Finding, notes_of
from grail.ranging.screening.jumps import without_jumps
from grail.timing.clock.clock import Clock


class ScreenedInputs(NamedTuple):
    """Phases and clocks that are fit to be resampled, and what was found in them."""

    phases: Pair[Phases]
    clocks: Pair[Clock]
    #: Whether the beats have settled the phases' signs.
    signed: bool
    #: The nominal carriers in Hz, if the clocks can be tested against the phases.
    carriers: Pair[float] | None
    frequency_steps: list[Finding]
    notes: list[Note]


def screened_records(
    phases: Phases, key: str, scale: str
) -> tuple[Phases, dict[str, Bools], list[Note]]:
    """One spacecraft's raw records with their tags mended, and those to reject, by cause."""
    rejected, findings = records.dead_samples(phases, key)
    usable = phases.sane() & ~np.any(list(rejected.values()), axis=0)
    tags, steps = records.mended_tags(phases, usable, key)
    if steps:
        order = np.argsort(tags, kind="stable")
        phases = phases._replace(time=tags).select(order)
        rejected = {cause: rows[order] for cause, rows in rejected.items()}
    return phases, rejected, notes_of(findings + steps, scale)


def screened_inputs(phases: Pair[Phases], clocks: Pair[Clock]) -> ScreenedInputs:
    """Take the bad records out of the clocks, and give each phase the right sign."""
    sound = Pair[Clock]()
    notes = []
    frequency_steps = []
    for key, clock in clocks.items():
        clock, findings = clock_tables.screened_offsets(clock, phases[key])
        notes += notes_of(findings, clock.scale)
        tdb = phases[key].time[[0, -1]] + duration(np.median(clock.data.offset.values))
        sound[key], findings = clock_tables.screened_frequencies(clock, tdb)
        notes += notes_of(findings, clock.reference)
        frequency_steps += [finding for finding in findings if finding.code == "frequency_step"]

    carriers = signs.nominal_carriers(sound)
    by_beat = signs.signs_by_beat(phases, sound)
    notes += signs.sign_notes(by_beat)
    if by_beat is None:
        return ScreenedInputs(phases, sound, False, None, frequency_steps, notes)
    signed = Pair(
        (key, own if by_beat[key] > 0 else own._replace(ka_phase=-own.ka_phase))
        for key, own in phases.items()
    )
    return ScreenedInputs(signed, sound, True, carriers, frequency_steps, notes)


def screened_ordered(
    ordered: Pair[tuple[Phases, Dropped]], inputs: ScreenedInputs, time_tag_bias: float
) -> tuple[Pair[tuple[Phases, Dropped]], xr.Dataset, list[Note]]:
    """The ordered phases without their jumps, and what later steps need to go on checking."""
    sound, findings = without_jumps(ordered.map(lambda result: result[0]))
    for step in inputs.frequency_steps:
        own = sound[str(step.key)]
        sound[str(step.key)] = own.broken_at((own.time >= step.start) & (own.time <= step.end))
    results = Pair(
        (key, (sound[key], dropped | {"jumps": len(before.time) - len(sound[key].time)}))
        for key, (before, dropped) in ordered.items()
    )
    checks = xr.Dataset()
    if inputs.carriers is not None and all(len(own.time) for own in sound.values()):
        checks = clock_mismatch(sound, inputs.clocks, inputs.carriers, time_tag_bias)
    checks.attrs[signs.SIGN_FROM] = "beat" if inputs.signed else "nothing"
    return results, checks, notes_of(findings, inputs.clocks.both[0].reference)
