"""Faults that no flag tells of, planted in closed-form data with the instrument's noise."""

import numpy as np
import pytest
from ranging import analytic, planting
from ranging.planting import added, miswritten, negated, outcome, retagged, stuck

import grail
from grail.core.errors import InputError
from grail.core.time import seconds_since

LIMIT = 10 * planting.NOISE
REST = slice(3000, None)
BURN = ((300.03, 430.07, 0.05),)


@pytest.fixture(scope="module")
def tones(case):
    return planting.read(case)


@pytest.fixture(scope="module")
def flight(tones):
    return planting.flown(tones, altitude=23e3)


@pytest.fixture(scope="module")
def clean(flight):
    return flight.arc(screen=False)


def test_the_planted_noise_is_the_stated_one(tones):
    noisy, quiet = (
        inputs.arc().data.range_rate for inputs in (planting.flown(tones, altitude=1e8), tones)
    )
    assert (noisy - quiet).std() == pytest.approx(planting.NOISE, rel=0.2)


@pytest.mark.parametrize(
    "options", [{"altitude": 23e3}, {"altitude": 11e3}, {"burns": (*BURN, (500.0, 500.4, 1e-2))}]
)
def test_clean_data_are_left_as_they_are(tones, options):
    inputs = planting.flown(tones, 1, **options)
    arc = inputs.arc()
    assert arc.notes == []
    assert arc.separation().equals(inputs.arc(screen=False).separation())


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (lambda x: stuck(x, "A", slice(3000, 3001), 0.0), "zero_phase"),
        (lambda x: stuck(x, "B", slice(3000, 3300)), "frozen_phase"),
        (lambda x: added(x, "A", 3000, 3e-3), "phase_spike"),
        (lambda x: added(x, "B", 20, 1e6), "phase_jump"),
        (lambda x: added(x, "B", REST, 0.37), "phase_jump"),
        (lambda x: added(x, "A", REST, 3e-4), "phase_jump"),
        (lambda x: added(added(x, "A", REST, 1), "B", REST, 1), "cycle_slip"),
        (lambda x: retagged(x, "A", slice(3000, 3500), 0.03), "time_tag_step"),
        (lambda x: retagged(x, "B", REST, 2e-6), "time_tag_step"),
        (lambda x: miswritten(x, "clk1b", "A", "offset", 40, 2e-9), "bad_clock_record"),
        (lambda x: miswritten(x, "clk1b", "B", "offset", slice(40, 42), -3.0), "bad_clock_record"),
        (lambda x: miswritten(x, "clk1b", "B", "drift", 40, 3e-10), "bad_clock_record"),
        (lambda x: miswritten(x, "clk1b", "A", "offset", slice(40, None), 1e-6), "clock_step"),
        (lambda x: miswritten(x, "uso1b", "A", "ka_frequency", 40, 30.0), "bad_frequency_record"),
        (
            lambda x: miswritten(x, "uso1b", "B", "ka_frequency", slice(40, None), 9),
            "frequency_step",
        ),
        (lambda x: negated(x), "phase_sign"),
        (lambda x: negated(x, "B"), "phase_sign"),
    ],
)
def test_a_fault_is_named_and_leaves_no_unflagged_error(flight, clean, fault, code):
    found = outcome(fault(flight), clean)
    assert found.named == [code]
    assert found.error < planting.NOISE
    assert found.unflagged > 200


@pytest.mark.parametrize(("key", "cycles"), [("A", 1.0), ("B", -0.5), ("B", 2345.5)])
def test_a_slip_is_mended_to_the_noise_and_keeps_its_bias(flight, clean, key, cycles):
    arc = added(flight, key, REST, cycles).arc()
    (note,) = arc.notes
    assert f"phase of {key} has 1 cycle slip" in note
    assert note.span.start < grail.Epoch.parse("2012-04-10 00:05:00.2 TDB") < note.span.end
    assert (arc.verdict, arc.summary()["segments"]) == ("good", 1)
    assert np.abs(arc.data["range"] - clean.data["range"]).max() < 1e-7
    assert np.abs(arc.data.range_rate - clean.data.range_rate).max() < 2 * planting.NOISE
    assert arc.summary()["flags"]["filled_near"] >= 5


def test_the_verdict_and_its_notes_come_back_from_the_kbr1c(flight, tmp_path):
    arc = added(added(flight, "A", REST, 0.37), "B", 1000, 5.0).arc()
    again = grail.KBRArc.from_product(arc.write(tmp_path))
    assert (again.verdict, again.notes) == ("doubtful", arc.notes)
    assert [note.code for note in again.notes] == ["phase_spike", "phase_jump"]
    assert again.to_product().data.remarks.count("Verdict") == 1


def test_without_the_screening_a_slip_goes_unflagged(flight, clean):
    arc = added(flight, "A", REST, 1.0).arc(screen=False)
    assert np.abs(arc.data.range_rate - clean.data.range_rate).max() > 1e-3
    assert not arc.data.flags[1:].any()


def test_a_slip_inside_a_short_gap_is_mended(flight, clean):
    slipped = added(flight, "A", slice(3020, None), 1.0)
    arc = slipped.edited("kbr1a", "A", lambda data: data.drop_isel(time=range(3000, 3040))).arc()
    assert [note.code for note in arc.notes] == ["cycle_slip"]
    assert abs(arc.data["range"][-1] - clean.data["range"][-1]) < 1e-7


@pytest.mark.parametrize(("row", "cycles"), [(2998, 0.5), (2960, 1e-3)])
def test_a_fault_at_the_start_of_a_burn_is_found(tones, row, cycles):
    burning = planting.flown(tones, burns=BURN)
    found = outcome(added(burning, "A", slice(row, None), cycles), burning.arc())
    assert (found.named, found.error < LIMIT) == (["phase_jump"], True)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda x: x.swapped("clk1b"), "the clocks are swapped"),
        (lambda x: x.swapped("uso1b"), "the oscillators are swapped"),
        (lambda x: x.swapped("kbr1a"), "the KBR1A of the two spacecraft are swapped"),
        (lambda x: retagged(x, "B", REST, 1.0), r"tags of B's KBR1A step by \+1 s"),
        (lambda x: retagged(x, "A", slice(30, None), -20.03), "tags of A's KBR1A step"),
        (lambda x: retagged(x, "A", REST, -0.25), "tags of A's KBR1A step by -0.25 s"),
        (lambda x: miswritten(x, "clk1b", "A", "offset", slice(40, None), 0.01), "contradict"),
    ],
)
def test_what_cannot_be_mended_is_refused(flight, fault, message):
    with pytest.raises(InputError, match=message):
        fault(flight).arc()


def test_a_step_of_the_clock_at_a_phase_break_is_a_reboot(flight):
    rebooted = retagged(flight, "B", REST, 0.37)
    rebooted = rebooted.edited("kbr1a", "B", lambda data: data.drop_isel(time=range(2700, 3300)))
    rebooted = added(rebooted, "B", slice(2700, None), 1234.5)
    found = outcome(
        miswritten(rebooted, "clk1b", "B", "offset", slice(40, None), -0.37), flight.arc()
    )
    assert found.named == ["unflagged_reboot"]
    assert found.error < 3 * planting.NOISE


@pytest.mark.parametrize(("first", "rate", "verdict"), [(55, 3e-10, "doubtful"), (0, 5e-9, "bad")])
def test_a_clock_whose_rate_contradicts_the_phases_is_flagged(flight, clean, first, rate, verdict):
    ramp = rate * 10 * np.arange(flight.clk1b["A"].sizes["time"] - first)
    inputs = miswritten(flight, "clk1b", "A", "offset", slice(first, None), ramp)
    assert inputs.arc().verdict == verdict
    found = outcome(inputs, clean)
    assert (set(found.named), found.error < LIMIT) == ({"clock_mismatch"}, True)


@pytest.mark.parametrize("sign", [1, -1])
def test_without_a_beat_the_orbits_give_the_sign(tones, sign):
    def at_baseband(data, key):
        beat = analytic.CARRIER[key] - analytic.CARRIER[analytic.PARTNER[key]]
        tdb = seconds_since(data.time.values, planting.ORIGIN) + analytic.OFFSET[key]
        cycles = np.unwrap(data.ka_phase.values, period=1e8) - beat * tdb
        return data.assign(ka_phase=("time", sign * cycles))

    inputs = tones
    for key in "AB":
        inputs = inputs.edited("kbr1a", key, lambda data, key=key: at_baseband(data, key))
    arc = inputs.arc()
    assert np.abs(arc.data.range_rate - tones.arc().data.range_rate).max() < 1e-4
    assert ("phase_sign" in [note.code for note in arc.notes]) == (sign < 0)
    assert arc.verdict == "doubtful"


def test_a_large_loss_is_a_warning_with_its_cause(flight):
    with pytest.warns(grail.GrailWarning, match="Ka phases are left out"):
        cut_short = flight.edited("kbr1a", "B", lambda data: data.isel(time=slice(2000))).arc()
    assert "with none of the other spacecraft" in cut_short.warnings[0]
    arc = flight.edited("plt1a", "A", lambda data: data.isel(time=slice(400))).arc()
    assert "with no light-time correction from PLT1A" in arc.warnings[0]
    assert repr(arc).startswith("<KBRArc doubtful")


def test_seeded_faults_of_every_kind_leave_no_unflagged_error(flight, clean):
    random = np.random.default_rng(0)
    for kind in planting.KINDS:
        inputs, size = planting.plant(flight, kind, random)
        assert outcome(inputs, clean).error < LIMIT, f"{kind} of {size}"
