"""The layout table: every product's columns and flag bits, for readers, writers and the manual.

"confirmed" layouts were seen in GRAIL files or in public readers of them. "inherited" ones are
GRACE's, GRACE-FO's or the DSN's, and have not been seen for GRAIL. Flag bits of KBR1A and KBR1C
are those of the Level-1 ATBD (JPL D-75862, KBR Processing).
"""

from dataclasses import replace
from functools import cache
from typing import Any

from grail.core.errors import InputError
from grail.products.schema import Column, Layout

_NAN = float("nan")
_RATES = (
    ("", "", "m"),
    ("_rate", "rate of ", "m/s"),
    ("_acceleration", "acceleration of ", "m/s**2"),
)


def _real(name: str, meaning: str, units: str, default: Any = None, **more: Any) -> Column:
    return Column(name, "real", meaning, units, default=default, **more)


def _integer(name: str, meaning: str, default: Any = None, **more: Any) -> Column:
    return Column(name, "integer", meaning, default=default, **more)


def _vector(name: str, meaning: str, units: str, default: Any = None) -> Column:
    return _real(name, meaning, units, default, dims=("time", "xyz"))


def _with_rates(name: str, meaning: str, default: Any = None) -> tuple[Column, ...]:
    return tuple(_real(name + end, of + meaning, units, default) for end, of, units in _RATES)


def _snr(name: str, meaning: str) -> Column:
    return _real(name, f"{meaning} signal-to-noise ratio, in 0.1 dB-Hz", "1", 0)


def _time_reference(default: str) -> Column:
    return Column("time_reference", "word", "letter of the time scale", default=default)


_SECONDS = _integer("seconds", "seconds past 2000-01-01 12:00:00")
_MICROSECONDS = _integer("microseconds", "microseconds")
_SPACECRAFT = Column("spacecraft", "word", "spacecraft letter")
_FLAGS = Column("flags", "bits", "quality flags", default=0)
_CONTENTS = Column("contents", "bits", "which of the values below follow")
_QUATERNION = _real("quaternion", "body to J2000, scalar first", "1", dims=("time", "wxyz"))
_CAMERA = _integer("camera", "star camera", 1)
_STATE = (_vector("position", "position", "m"), _vector("velocity", "velocity", "m/s"))
_EDGES = {
    "last_valid": (0, "the solution is not valid after this record"),
    "first_valid": (1, "the solution is not valid before this record"),
}

_KBR1A = Layout(
    "KBR1A", "Ka-band carrier phase", "inherited", "LGRS",
    (_SECONDS, _MICROSECONDS, _SPACECRAFT, _integer("prn", "transmitter id", 50),
     _integer("antenna_id", "antenna id", 9), replace(_CONTENTS, digits=16), _FLAGS),
    optional={
        12: _real("k_phase", "K-band phase (GRACE-FO only)", "cycle"),
        13: _real("ka_phase", "Ka-band phase, modulo 1e8", "cycle"),
        14: _snr("k_snr", "K-band"),
        15: _snr("ka_snr", "Ka-band"),
    },
    flags={
        "possible_break": (0, "first record after a gap of at most 21 s; set by `debreak`"),
        "phase_break": (1, "phase break"),
        "cycle_slip": (3, "cycle slip detected"),
        "insane": (4, "insane polynomial coefficient"),
        "low_snr": (7, "signal-to-noise ratio below 450"),
    },
    plotted=("ka_phase", "ka_snr"),
    note="The flag names are GRAIL's. GRACE-FO's bits 0, 2 and 6 are its K band's break, slip and "
    "low signal.",
)  # fmt: skip

_KBR1B_COLUMNS = (
    _SECONDS,
    *_with_rates("range", "biased dual one-way range"),
    _real("ionosphere", "ionosphere correction; zero for GRAIL", "m", 0),
    *_with_rates("light_time", "time-of-flight correction", 0),
    *_with_rates("antenna", "antenna correction", 0),
    _snr("k_snr_a", "first spacecraft's K-band"),
    _snr("ka_snr_a", "first spacecraft's Ka-band"),
    _snr("k_snr_b", "second spacecraft's K-band"),
    _snr("ka_snr_b", "second spacecraft's Ka-band"),
    _FLAGS,
)
_KBR1C = Layout(
    "KBR1C", "Dual one-way range", "confirmed", "TDB",
    (*_KBR1B_COLUMNS, _real("column_17", "meaning unknown", "", 0),
     *_with_rates("temperature", "temperature correction", 0)),
    flags={
        "phase_break": (0, "first record of a new bias"),
        "antenna_unreliable": (1, "unreliable antenna correction, as in a calibration slew"),
        "antenna_interpolated": (2, "interpolated antenna correction"),
        "clock_extrapolated_far": (3, "extrapolated clock more than 5 s from the window's centre"),
        "clock_extrapolated_near": (4, "extrapolated clock within 5 s of the window's centre"),
        "time_tag_corrected": (5, "corrected for a time-tag bias of the phase"),
        "filled_far": (6, "filled data more than 5 s from the window's centre"),
        "filled_near": (7, "filled data within 5 s of the window's centre"),
    },
    plotted=("range", "range_rate", "range_acceleration"),
    note="The reader adds `segment`, which numbers the biases: a new one starts at every gap and "
    "phase break. The meaning of columns 12-15 is GRACE's. The sign with which the temperature "
    "correction applies is unknown.",
)  # fmt: skip


def _orbit(name: str, title: str, frame: str) -> Layout:
    columns = (
        _SECONDS, _SPACECRAFT, Column("frame", "word", "I inertial, E body-fixed", default=frame),
        _STATE[0], _vector("position_error", "formal error of position", "m", 0),
        _STATE[1], _vector("velocity_error", "formal error of velocity", "m/s", 0), _FLAGS,
    )  # fmt: skip
    note = "The frame letters are GRACE's. Any token is accepted in the spacecraft column."
    plotted = ("position", "velocity")
    return Layout(name, title, "confirmed", "TDB", columns, plotted=plotted, note=note)


def _mass(name: str, scale: str, note: str) -> Layout:
    columns = (_SECONDS, _MICROSECONDS, _time_reference(scale[0]), _SPACECRAFT, _FLAGS, _CONTENTS)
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
    optional = {bit: _real(*entry, "kg") for bit, entry in enumerate(masses.items())}
    plotted = ("mass", "gas_tank_1", "gas_tank_2")
    return Layout(
        name, "Mass", "confirmed", scale, columns, optional=optional, plotted=plotted, note=note
    )


_VGS1B = Layout(
    "VGS1B", "S-band antenna vector", "confirmed", "TDB",
    (_SECONDS, _SPACECRAFT, _real("length", "length", "m"),
     _vector("direction", "direction cosines", "1"), _FLAGS),
    plotted=("length", "direction"),
    note="A record holds until the next. Whether the axes are those of the science frame or of "
    "the mechanical frame is unknown.",
)  # fmt: skip

_CLK1B = Layout(
    "CLK1B", "Smoothed clock correction", "inherited", "LGRS",
    (_SECONDS, _SPACECRAFT, _integer("clock_id", "clock id", 1),
     _real("offset", "reference time minus time tag", "s"),
     _real("offset_error", "formal error of the offset", "s", 0),
     _real("drift", "rate of the offset", "s/s"),
     _real("drift_error", "formal error of the drift", "s/s", 0), _FLAGS),
    flags=_EDGES, plotted=("offset", "drift"),
)  # fmt: skip

_BY_THRUSTER: dict[str, Any] = {"dims": ("time", "thruster")}
_THR1B = Layout(
    "THR1B", "Thruster firings", "inherited", "TDB",
    (_SECONDS, _MICROSECONDS, _time_reference("T"), _SPACECRAFT,
     _integer("firings", "count of firings", **_BY_THRUSTER),
     _integer("on_time", "length of this firing", units="s", factor=1000, **_BY_THRUSTER),
     _integer("total_time", "accumulated firing time", units="s", factor=1000, **_BY_THRUSTER),
     _FLAGS),
    plotted=("on_time",),
    note="GRACE's 14 thrusters, in milliseconds. GRAIL's differ, so expect its files to need "
    "`raw=True`.",
)  # fmt: skip

_SCA1A = Layout(
    "SCA1A", "Star-tracker quaternions", "inherited", "BTC",
    (_SECONDS, _SPACECRAFT, _CAMERA,
     Column("designation", "word", "P primary, S secondary", default="P"), _QUATERNION,
     _integer("locks", "number of locks", 0), _integer("stars", "number of stars", 0),
     _integer("confidence", "confidence", 0), _integer("spare_1", "spare", 0),
     _integer("spare_2", "spare", 0), Column("mode", "bits", "mode flags", default=0), _FLAGS),
    identity=("camera",), plotted=("quaternion",),
    note="GRACE-FO adds microseconds after the seconds. GRAIL has another star tracker, so its "
    "files may need `raw=True`.",
)  # fmt: skip

_LEVEL_1 = (
    _KBR1A,
    replace(_KBR1C, name="KBR1B", status="inherited", columns=_KBR1B_COLUMNS,
            note="GRACE-FO's product, and GRAIL's before release 4. The reader adds `segment`."),
    _KBR1C,
    Layout("PCI1A", "Antenna phase-centre correction", "inherited", "TDB",
           (_SECONDS, _SPACECRAFT, *_with_rates("antenna", "antenna correction"), _FLAGS),
           flags={"one_camera": (0, "attitude from one star camera only"),
                  "interpolated": (1, "filled in by interpolation"),
                  "unreliable": (2, "unreliable")},
           plotted=("antenna", "antenna_rate"),
           note="GRAIL's two corrections add. GRACE-FO stores that of spacecraft D negated."),
    Layout("PLT1A", "Position and light time", "inherited", "TDB",
           (_SECONDS, Column("receiver", "word", "receiving spacecraft"),
            Column("transmitter", "word", "transmitting spacecraft"),
            _real("travel_time", "light time; the file holds its negative", "s", factor=-1),
            *_STATE, _FLAGS),
           identity=("receiver",), plotted=("travel_time", "position"),
           note="The epoch is that of reception, and the state is the receiver's."),
    replace(_CLK1B, name="CLK1A", title="Measured clock correction"),
    _CLK1B,
    Layout("USO1B", "Oscillator frequency", "inherited", "TDB",
           (_SECONDS, _SPACECRAFT, _integer("oscillator_id", "oscillator id", 1),
            _real("uso_frequency", "oscillator frequency", "Hz"),
            _real("k_frequency", "K-band carrier; meaning unknown for GRAIL", "Hz", 0),
            _real("ka_frequency", "Ka-band carrier", "Hz"), _FLAGS),
           flags=_EDGES, plotted=("uso_frequency", "ka_frequency")),
    _SCA1A,
    Layout("SCA1B", "Attitude", "confirmed", "TDB",
           (_SECONDS, _SPACECRAFT, _CAMERA, _QUATERNION,
            _real("quaternion_error", "formal error", "1", 0), _FLAGS),
           flags={"interpolated": (0, "filled in by interpolation")}, plotted=("quaternion",),
           note="The meaning of the flag bit is GRACE-FO's; GRAIL's are unknown."),
    _orbit("GNI1B", "Inertial orbit", "I"),
    _orbit("GNV1B", "Body-fixed orbit", "E"),
    _mass("MAS1A", "UTC", "The time-scale letter that GRAIL uses is unknown; `U` is written."),
    _mass("MAS1B", "TDB", "GRAIL's files hold bit 0 only; the other bits are GRACE-FO's."),
    _VGS1B,
    replace(_VGS1B, name="VKB1B", title="Ka-band antenna vector", status="inherited"),
    replace(_VGS1B, name="VCM1B", title="Centre-of-mass vector", status="inherited"),
    Layout("SNV1A", "Instrument status", "confirmed", "LGRS",
           (_SECONDS, _integer("column_2", "not a measurement", 0), _SPACECRAFT,
            _real("column_4", "not a measurement", "", 0),
            _real("clock_difference", "onboard estimate of own minus other clock", "s"),
            _real("s_snr", "S-band signal-to-noise ratio", "1", 0),
            _real("column_7", "meaning unknown", "", 0), _snr("ka_snr", "Ka-band"),
            _real("column_9", "meaning unknown", "", 0), _FLAGS),
           plotted=("clock_difference", "s_snr", "ka_snr"),
           note="The columns are confirmed; their meanings and the time scale are inferred from "
           "the values."),
    Layout("IHK1A", "Instrument housekeeping", "inherited", "LGRS",
           (_SECONDS, _MICROSECONDS, _time_reference("R"), _SPACECRAFT, _FLAGS,
            Column("sensor_type", "word", "V volt, T degree Celsius, A ampere"),
            _real("value", "reading, in the sensor type's unit", ""),
            Column("sensor", "text", "sensor name")),
           identity=("sensor_type", "sensor"), plotted=("value",)),
    Layout("ILG1A", "Instrument log", "inherited", "LGRS",
           (_SECONDS, _integer("packet", "packet count within the second", 0), _SPACECRAFT,
            Column("message", "text", "log message; the file puts `>` before it")),
           identity=None, plotted=("packet",), note="The dataset's `flags` are zero."),
    replace(_THR1B, name="THR1A", scale="BTC",
            columns=(*_THR1B.columns[:2], _time_reference("R"), *_THR1B.columns[3:])),
    _THR1B,
)  # fmt: skip

_BY_RAMP: dict[str, Any] = {"dims": ("ramp",)}
_TRO = Layout(
    "TRO", "Troposphere calibration cards (TRK-2-23)", "confirmed", "UTC",
    (Column("end", "time", "end of validity; `time` is its start"),
     Column("model", "word", "wet, dry or ionosphere"),
     Column("applies_to", "word", "the word of ADJUST", default="ALL"),
     Column("site", "word", "complex, such as C10, or station number"),
     _integer("spacecraft_number", "DSN spacecraft number; 0 for any", 0),
     _integer("quasar", "quasar number; 0 for none", 0),
     Column("series", "word", "power, trig or constant", default="power"),
     _real("period", "period of a trig series, else NaN", "s", _NAN),
     _real("coefficients", "terms of the series, padded with zeros", "m", dims=("time", "term")),
     _FLAGS),
    identity=None,
    note="Zenith delays, which correct a seasonal model that the files do not contain.",
)  # fmt: skip

_BY_SEGMENT: dict[str, Any] = {"dims": ("metadata",)}
_BY_PARTICIPANT: dict[str, Any] = {"dims": ("metadata", "participant")}


def _metadata(name: str, meaning: str, default: str = "") -> Column:
    return Column(name, "text", meaning, default=default, **_BY_SEGMENT)


_TDM = Layout(
    "TDM", "CCSDS tracking data message", "inherited", "UTC",
    (Column("keyword", "word", "data keyword, such as RECEIVE_FREQ_1"),
     _real("value", "as in the file, in the keyword's unit: Hz for frequencies", ""),
     _real("frequency_offset", "to be added to `value`: FREQ_OFFSET for RECEIVE_FREQ", "Hz", 0),
     _integer("segment", "the record's segment: an index into `metadata`", 0), _FLAGS,
     Column("participants", "text", "name of each participant", default="", **_BY_PARTICIPANT),
     _metadata("path", "participants along the signal's path, such as 2,1"),
     _metadata("mode", "SEQUENTIAL or SINGLE_DIFF"),
     _metadata("time_system", "scale of the tags in the file; `time` is always UTC", "UTC"),
     _metadata("time_tag_reference", "TRANSMIT or RECEIVE"),
     _real("integration_interval", "count time", "s", _NAN, **_BY_SEGMENT),
     _metadata("integration_reference", "place of the tag in the count: START, MIDDLE or END"),
     _metadata("transmit_band", "band of the transmitted signal, such as S, X or KA"),
     _metadata("receive_band", "band of the received signal"),
     _real("transmit_delay", "transmit delay of each participant", "s", 0.0, **_BY_PARTICIPANT),
     _real("receive_delay", "receive delay of each participant", "s", 0.0, **_BY_PARTICIPANT),
     _metadata("other_metadata", "the segment's comments and other keywords, one to a line")),
    identity=None,
    note="Metadata that the file leaves out are empty or NaN, and delays zero. Corrections "
    "(`CORRECTION_*`) stay in `other_metadata` and are not applied.",
)  # fmt: skip

_OTHERS = (
    Layout("MAS00", "Mass history", "confirmed", "UTC",
           (Column("event", "text", "name of the manoeuvre, which ends at `time`", default="Event"),
            _real("fuel", "fuel left", "kg", _NAN),
            _real("fuel_error", "2-sigma uncertainty of the fuel", "kg", _NAN),
            _real("mass", "spacecraft mass", "kg"),
            _vector("centre_of_mass", "centre of mass (unit inferred)", "m", _NAN),
            _vector("boresight", "Ka boresight (meaning inferred)", "1", _NAN), _FLAGS),
           flags={"date_conflict": (0, "the date and the day of year disagree; `time` has the "
                                    "day of year")},
           plotted=("mass", "centre_of_mass"),
           note="Empty cells are NaN. Only the file's name tells the spacecraft."),
    Layout("ODF", "Orbit data file (TRK-2-18)", "confirmed", "UTC",
           (_real("observable", "Hz for Doppler; otherwise in the data type's unit", ""),
            _real("observable_residue", "what `observable` loses as a double", "", 0),
            _integer("data_type", "11, 12, 13 one-, two-, three-way Doppler; 37 range; others"),
            _integer("receiver", "receiving station"),
            _integer("transmitter", "transmitting station; 0 for one-way", 0),
            _integer("network", "transmitting network", 0),
            _integer("downlink_band", "1 S, 2 X, 3 Ka"),
            _integer("uplink_band", "1 S, 2 X, 3 Ka; 0 for one-way", 0),
            _integer("reference_band", "band of the reference frequency"),
            _integer("invalid", "1 for a bad record", 0),
            _integer("item_15", "receiver channel, or lowest range component", 0),
            _integer("spacecraft_number", "DSN spacecraft number, or quasar id"),
            _integer("independent_receiver", "1 if independent of the exciter (item 17)", 1),
            _real("reference_frequency", "reference frequency", "Hz"),
            _integer("item_20", "depends on the data type", 0),
            _integer("item_21", "depends on the data type; written from `count_time` if any", 0),
            _real("count_time", "count time; NaN for types that have none", "s", _NAN),
            _real("receiver_delay", "downlink delay of the receiving station", "s", 0),
            _real("transmitter_delay", "uplink delay of the transmitting station", "s", 0),
            _FLAGS,
            _integer("ramp_station", "station", **_BY_RAMP),
            Column("ramp_start", "time", "start of the ramp, UTC", **_BY_RAMP),
            Column("ramp_end", "time", "end of the ramp, UTC", **_BY_RAMP),
            _real("ramp_frequency", "frequency at the start", "Hz", **_BY_RAMP),
            _real("ramp_frequency_residue", "what it loses as a double", "Hz", 0, **_BY_RAMP),
            _real("ramp_rate", "rate of the frequency", "Hz/s", **_BY_RAMP),
            _integer("other_groups", "clock-offset and summary groups, as 32-bit words",
                     dims=("other_word",))),
           flags={"invalid": (0, "a copy of `invalid`")}, identity=None,
           note="Times repeat, because links and stations interleave."),
    _TDM,
    _TRO,
    replace(_TRO, name="ION", title="Ionosphere calibration cards (TRK-2-23)",
            note="Line-of-sight delays at 2,295 MHz, which scale as 1/f²."),
)  # fmt: skip

LEVEL_1 = {layout.name: layout for layout in _LEVEL_1}
LAYOUTS = LEVEL_1 | {layout.name: layout for layout in _OTHERS}

#: Letters that only GRACE-FO uses: its two spacecraft, and the pair.
GRACE_FO = ("C", "D", "Y")


@cache
def layout_of(name: str, spacecraft: str = "") -> Layout:
    """The layout of a product. GRACE-FO's spacecraft letters select that mission's form of it."""
    if (layout := LAYOUTS.get(name.upper())) is None:
        raise InputError(f"no layout is known for {name!r}; the known ones: {', '.join(LAYOUTS)}")
    if spacecraft not in GRACE_FO or layout.name not in LEVEL_1:
        return layout
    if layout is _SCA1A:
        layout = replace(layout, columns=(_SECONDS, _MICROSECONDS, *layout.columns[1:]))
    return replace(layout, scale="GPS" if layout.scale == "TDB" else "RECEIVER")
