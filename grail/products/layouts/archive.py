"""Level-1 layouts that are confirmed for GRAIL or inherited from GRACE.

Flag bits of KBR1A and KBR1C are those of the Level-1 ATBD (JPL D-75862, KBR Processing).
"""

from dataclasses import replace

from grail.products.layouts.columns import (
    CONTENTS,
    FLAGS,
    MICROSECONDS,
    QUATERNION,
    SECONDS,
    SPACECRAFT,
    integer,
    real,
    snr,
    time_reference,
    vector,
    with_rates,
)
from grail.products.schema import Column, Layout

_CAMERA = integer("camera", "star camera", 1)
_STATE = (vector("position", "position", "m"), vector("velocity", "velocity", "m/s"))
_EDGES = {
    "last_valid": (0, "the solution is not valid after this record"),
    "first_valid": (1, "the solution is not valid before this record"),
}

_KBR1A = Layout(
    "KBR1A", "Ka-band carrier phase", "inherited", "LGRS",
    (SECONDS, MICROSECONDS, SPACECRAFT, integer("prn", "transmitter id", 50),
     integer("antenna_id", "antenna id", 9), replace(CONTENTS, digits=16), FLAGS),
    optional={
        12: real("k_phase", "K-band phase (GRACE-FO only)", "cycle"),
        13: real("ka_phase", "Ka-band phase, modulo 1e8", "cycle"),
        14: snr("k_snr", "K-band"),
        15: snr("ka_snr", "Ka-band"),
    },
    flags={
        "possible_break": (0, "first record after a gap of at most 21 s; set by `debreak`"),
        "phase_break": (1, "phase break"),
        "cycle_slip": (3, "cycle slip detected"),
        "insane": (4, "insane polynomial coefficient"),
        "low_snr": (7, "signal-to-noise ratio below 450"),
    },
    plotted=("ka_phase", "ka_snr"), tolerances={"k_phase": 0, "ka_phase": 0},
    note="The flag names are GRAIL's. GRACE-FO's bits 0, 2 and 6 are its K band's break, slip and "
    "low signal.",
)  # fmt: skip

_KBR1B_COLUMNS = (
    SECONDS,
    *with_rates("range", "biased dual one-way range"),
    real("ionosphere", "ionosphere correction; zero for GRAIL", "m", 0),
    *with_rates("light_time", "time-of-flight correction", 0),
    *with_rates("antenna", "antenna correction", 0),
    snr("k_snr_a", "first spacecraft's K-band"),
    snr("ka_snr_a", "first spacecraft's Ka-band"),
    snr("k_snr_b", "second spacecraft's K-band"),
    snr("ka_snr_b", "second spacecraft's Ka-band"),
    FLAGS,
)
_KBR1C = Layout(
    "KBR1C", "Dual one-way range", "confirmed", "TDB",
    (*_KBR1B_COLUMNS, real("column_17", "meaning unknown", "", 0),
     *with_rates("temperature", "temperature correction", 0)),
    flags={
        "phase_break": (0, "first record of a new bias"),
        "antenna_unreliable": (1, "made from data of a boresight slew: do not use"),
        "antenna_interpolated": (2, "interpolated antenna correction"),
        "clock_extrapolated_far": (3, "extrapolated clock more than 5 s from the window's centre"),
        "clock_extrapolated_near": (4, "extrapolated clock within 5 s of the window's centre"),
        "time_tag_corrected": (5, "corrected for a time-tag bias of the phase"),
        "filled_far": (6, "filled data more than 5 s from the window's centre"),
        "filled_near": (7, "filled data within 5 s of the window's centre"),
    },
    plotted=("range", "range_rate", "range_acceleration"), tolerances={"range_rate": 1e-5},
    note="The reader adds `segment`, which numbers the biases: a new one starts at every gap and "
    "phase break. The archive's files of the extended mission set bit 1 alone, so only a gap "
    "shows a new bias there. The meaning of columns 12-15 is GRACE's. The sign with which the "
    "temperature correction applies is unknown.",
)  # fmt: skip


def _orbit(name: str, title: str, frame: str) -> Layout:
    columns = (
        SECONDS, SPACECRAFT, Column("frame", "word", "I inertial, E body-fixed", default=frame),
        _STATE[0], vector("position_error", "formal error of position", "m", 0),
        _STATE[1], vector("velocity_error", "formal error of velocity", "m/s", 0), FLAGS,
    )  # fmt: skip
    note = "The frame letters are GRACE's. Any token is accepted in the spacecraft column."
    plotted = ("position", "velocity")
    tolerances = {"position": 100.0, "velocity": 0.1}
    return Layout(
        name, title, "confirmed", "TDB", columns, plotted=plotted, note=note, tolerances=tolerances
    )


def _mass(name: str, scale: str, note: str) -> Layout:
    columns = (SECONDS, MICROSECONDS, time_reference(scale[0]), SPACECRAFT, FLAGS, CONTENTS)
    masses = {
        "mass": "spacecraft mass",
        "mass_error": "error of the mass",
        "tank_mass": "spacecraft mass from tank readings",
        "tank_mass_error": "error of that mass",
        "gas_used_1": "gas in tank 1, from thruster use",
        "gas_used_2": "gas in tank 2, from thruster use",
        "gas_tank_1": "gas in tank 1, from tank readings",
        "gas_tank_2": "gas in tank 2, from tank readings",
    }
    optional = {bit: real(*entry, "kg") for bit, entry in enumerate(masses.items())}
    plotted = ("mass", "gas_tank_1", "gas_tank_2")
    return Layout(
        name, "Mass", "confirmed", scale, columns, optional=optional, plotted=plotted, note=note,
        tolerances={"mass": 0.1},
    )  # fmt: skip


_VGS1B = Layout(
    "VGS1B", "S-band antenna vector", "confirmed", "TDB",
    (SECONDS, SPACECRAFT, real("length", "length", "m"),
     vector("direction", "direction cosines", "1"), FLAGS),
    plotted=("length", "direction"),
    note="A record holds until the next. The axes are those of the mechanical frame, which is "
    "also the science frame.",
)  # fmt: skip

_CLK1B = Layout(
    "CLK1B", "Smoothed clock correction", "inherited", "LGRS",
    (SECONDS, SPACECRAFT, integer("clock_id", "clock id", 1),
     real("offset", "reference time minus time tag", "s"),
     real("offset_error", "formal error of the offset", "s", 0),
     real("drift", "rate of the offset", "s/s"),
     real("drift_error", "formal error of the drift", "s/s", 0), FLAGS),
    flags=_EDGES, plotted=("offset", "drift"), tolerances={"offset": 1e-6},
)  # fmt: skip

_BY_THRUSTER = ("time", "thruster")
_THR1B = Layout(
    "THR1B", "Thruster firings", "inherited", "TDB",
    (SECONDS, MICROSECONDS, time_reference("T"), SPACECRAFT,
     integer("firings", "count of firings", dims=_BY_THRUSTER),
     integer("on_time", "length of this firing", units="s", factor=1000, dims=_BY_THRUSTER),
     integer("total_time", "accumulated firing time", units="s", factor=1000, dims=_BY_THRUSTER),
     FLAGS),
    plotted=("on_time",),
    note="GRACE's 14 thrusters, in milliseconds. GRAIL's differ, so expect its files to need "
    "`raw=True`.",
)  # fmt: skip

_SCA1A = Layout(
    "SCA1A", "Star-tracker quaternions", "inherited", "BTC",
    (SECONDS, SPACECRAFT, _CAMERA,
     Column("designation", "word", "P primary, S secondary", default="P"), QUATERNION,
     integer("locks", "number of locks", 0), integer("stars", "number of stars", 0),
     integer("confidence", "confidence", 0), integer("spare_1", "spare", 0),
     integer("spare_2", "spare", 0), Column("mode", "bits", "mode flags", default=0), FLAGS),
    identity=("camera",), plotted=("quaternion",),
    note="GRACE-FO adds microseconds after the seconds. GRAIL has another star tracker, so its "
    "files may need `raw=True`.",
)  # fmt: skip

ARCHIVE = (
    _KBR1A,
    replace(_KBR1C, name="KBR1B", status="inherited", columns=_KBR1B_COLUMNS,
            note="GRACE-FO's product, and GRAIL's before release 4. The reader adds `segment`."),
    _KBR1C,
    Layout("PCI1A", "Antenna phase-centre correction", "inherited", "TDB",
           (SECONDS, SPACECRAFT, *with_rates("antenna", "antenna correction"), FLAGS),
           flags={"one_camera": (0, "attitude from one star camera only"),
                  "interpolated": (1, "filled in by interpolation"),
                  "unreliable": (2, "unreliable")},
           plotted=("antenna", "antenna_rate"),
           note="GRAIL's two corrections add. GRACE-FO stores that of spacecraft D negated."),
    Layout("PLT1A", "Position and light time", "inherited", "TDB",
           (SECONDS, Column("receiver", "word", "receiving spacecraft"),
            Column("transmitter", "word", "transmitting spacecraft"),
            real("travel_time", "light time; the file holds its negative", "s", factor=-1),
            *_STATE, FLAGS),
           identity=("receiver",), plotted=("travel_time", "position"),
           note="The epoch is that of reception, and the state is the receiver's."),
    replace(_CLK1B, name="CLK1A", title="Measured clock correction"),
    _CLK1B,
    Layout("USO1B", "Oscillator frequency", "inherited", "TDB",
           (SECONDS, SPACECRAFT, integer("oscillator_id", "oscillator id", 1),
            real("uso_frequency", "oscillator frequency", "Hz"),
            real("k_frequency", "K-band carrier; meaning unknown for GRAIL", "Hz", 0),
            real("ka_frequency", "Ka-band carrier", "Hz"), FLAGS),
           flags=_EDGES, plotted=("uso_frequency", "ka_frequency"),
           tolerances={"uso_frequency": 0.005, "ka_frequency": 30.0}),
    _SCA1A,
    Layout("SCA1B", "Attitude", "confirmed", "TDB",
           (SECONDS, SPACECRAFT, _CAMERA, QUATERNION,
            real("quaternion_error", "formal error", "1", 0), FLAGS),
           flags={"interpolated": (0, "filled in by interpolation")}, plotted=("quaternion",),
           tolerances={"quaternion": 1e-3},
           note="The meaning of the flag bit is GRACE-FO's; GRAIL's are unknown."),
    _orbit("GNI1B", "Inertial orbit", "I"),
    _orbit("GNV1B", "Body-fixed orbit", "E"),
    _mass("MAS1A", "UTC", "The time-scale letter that GRAIL uses is unknown; `U` is written."),
    _mass("MAS1B", "TDB", "GRAIL's files hold bit 0 only; the other bits are GRACE-FO's."),
    _VGS1B,
    replace(_VGS1B, name="VGX1B", title="X-band antenna vector", status="inherited"),
    replace(_VGS1B, name="VKB1B", title="Ka-band antenna vector", status="inherited"),
    replace(_VGS1B, name="VCM1B", title="Centre-of-mass vector", status="inherited"),
    Layout("SNV1A", "Instrument status", "confirmed", "LGRS",
           (SECONDS, integer("column_2", "not a measurement", 0), SPACECRAFT,
            real("column_4", "not a measurement", "", 0),
            real("clock_difference", "onboard estimate of own minus other clock", "s"),
            real("s_snr", "S-band signal-to-noise ratio", "1", 0),
            real("column_7", "meaning unknown", "", 0), snr("ka_snr", "Ka-band"),
            real("column_9", "meaning unknown", "", 0), FLAGS),
           plotted=("clock_difference", "s_snr", "ka_snr"),
           note="The columns are confirmed; their meanings and the time scale are inferred from "
           "the values."),
    Layout("IHK1A", "Instrument housekeeping", "inherited", "LGRS",
           (SECONDS, MICROSECONDS, time_reference("R"), SPACECRAFT, FLAGS,
            Column("sensor_type", "word", "V volt, T degree Celsius, A ampere"),
            real("value", "reading, in the sensor type's unit", ""),
            Column("sensor", "text", "sensor name")),
           identity=("sensor_type", "sensor"), plotted=("value",)),
    Layout("ILG1A", "Instrument log", "inherited", "LGRS",
           (SECONDS, integer("packet", "packet count within the second", 0), SPACECRAFT,
            Column("message", "text", "log message; the file puts `>` before it")),
           identity=None, plotted=("packet",), note="The dataset's `flags` are zero."),
    replace(_THR1B, name="THR1A", scale="BTC",
            columns=(*_THR1B.columns[:2], time_reference("R"), *_THR1B.columns[3:])),
    _THR1B,
)  # fmt: skip
