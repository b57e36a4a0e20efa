"""Layouts of files with formats of their own: tracking, media, Earth orientation and MAS00."""

from dataclasses import replace

from grail.products.layouts.columns import (
    FLAGS,
    NAN,
    integer,
    real,
    vector,
)
from grail.products.schema import Column, Layout

_BY_RAMP = ("ramp",)
_BY_SEGMENT = ("metadata",)
_BY_PARTICIPANT = ("metadata", "participant")

_TRO = Layout(
    "TRO", "Troposphere calibration cards (TRK-2-23)", "confirmed", "UTC",
    (Column("end", "time", "end of validity; `time` is its start"),
     Column("model", "word", "wet, dry or ionosphere"),
     Column("applies_to", "word", "the word of ADJUST", default="ALL"),
     Column("site", "word", "complex, such as C10, or station number"),
     integer("spacecraft_number", "DSN spacecraft number; 0 for any", 0),
     integer("quasar", "quasar number; 0 for none", 0),
     Column("series", "word", "power, trig or constant", default="power"),
     real("period", "period of a trig series, else NaN", "s", NAN),
     real("coefficients", "terms of the series, padded with zeros", "m", dims=("time", "term")),
     FLAGS),
    identity=("end", "model", "applies_to", "site", "spacecraft_number", "quasar", "series"),
    note="Zenith delays, which correct a seasonal model that the files do not contain.",
)  # fmt: skip


def _metadata(name: str, meaning: str, default: str = "") -> Column:
    return Column(name, "text", meaning, default=default, dims=_BY_SEGMENT)


_TDM = Layout(
    "TDM", "CCSDS tracking data message", "inherited", "UTC",
    (Column("keyword", "word", "data keyword, such as RECEIVE_FREQ_1"),
     real("value", "as in the file, in the keyword's unit: Hz for frequencies", ""),
     real("frequency_offset", "to be added to `value`: FREQ_OFFSET for RECEIVE_FREQ", "Hz", 0),
     integer("segment", "the record's segment: an index into `metadata`", 0), FLAGS,
     Column("participants", "text", "name of each participant", default="", dims=_BY_PARTICIPANT),
     _metadata("path", "participants along the signal's path, such as 2,1"),
     _metadata("mode", "SEQUENTIAL or SINGLE_DIFF"),
     _metadata("time_system", "scale of the tags in the file; `time` is always UTC", "UTC"),
     _metadata("time_tag_reference", "TRANSMIT or RECEIVE"),
     real("integration_interval", "count time", "s", NAN, dims=_BY_SEGMENT),
     _metadata("integration_reference", "place of the tag in the count: START, MIDDLE or END"),
     _metadata("transmit_band", "band of the transmitted signal, such as S, X or KA"),
     _metadata("receive_band", "band of the received signal"),
     real("transmit_delay", "transmit delay of each participant", "s", 0.0, dims=_BY_PARTICIPANT),
     real("receive_delay", "receive delay of each participant", "s", 0.0, dims=_BY_PARTICIPANT),
     _metadata("other_metadata", "the segment's comments and other keywords, one to a line")),
    identity=("keyword", "segment"), tolerances={"value": 0},
    note="Metadata that the file leaves out are empty or NaN, and delays zero. Corrections "
    "(`CORRECTION_*`) stay in `other_metadata` and are not applied.",
)  # fmt: skip

_EOP = Layout(
    "EOP", "Earth orientation (TRK-2-21)", "inherited", "UTC",
    (real("pole_x", "polar motion, toward the Greenwich meridian", "rad"),
     real("pole_y", "polar motion, toward 90° west", "rad"),
     real("tai_minus_ut1", "TAI minus UT1", "s"),
     real("tai_minus_utc", "TAI minus UTC", "s"),
     real("delta_psi", "correction to the IAU 1980 nutation in longitude", "rad"),
     real("delta_epsilon", "correction to the IAU 1980 nutation in obliquity", "rad"), FLAGS),
    flags={"predicted": (0, "after the file's last measured day")},
    plotted=("pole_x", "pole_y", "tai_minus_ut1", "delta_psi", "delta_epsilon"),
    note="The attributes `terrestrial_frame` and `celestial_frame` are the file's EOPTRF and "
    "EOPCRF.",
)  # fmt: skip

GROUND = (
    Layout("MAS00", "Mass history", "confirmed", "UTC",
           (Column("event", "text", "name of the manoeuvre, which ends at `time`", default="Event"),
            real("fuel", "fuel left", "kg", NAN),
            real("fuel_error", "2-sigma uncertainty of the fuel", "kg", NAN),
            real("mass", "spacecraft mass", "kg"),
            vector("centre_of_mass", "centre of mass (unit inferred)", "m", NAN),
            vector("boresight", "Ka boresight (meaning inferred)", "1", NAN), FLAGS),
           flags={"date_conflict": (0, "the date and the day of year disagree; `time` has the "
                                    "day of year")},
           plotted=("mass", "centre_of_mass"),
           note="Empty cells are NaN. Only the file's name tells the spacecraft."),
    Layout("ODF", "Orbit data file (TRK-2-18)", "confirmed", "UTC",
           (real("observable", "Hz for Doppler; otherwise in the data type's unit", ""),
            real("observable_residue", "what `observable` loses as a double", "", 0),
            integer("data_type", "11, 12, 13 one-, two-, three-way Doppler; 37 range; others"),
            integer("receiver", "receiving station"),
            integer("transmitter", "transmitting station; 0 for one-way", 0),
            integer("network", "transmitting network", 0),
            integer("downlink_band", "1 S, 2 X, 3 Ka"),
            integer("uplink_band", "1 S, 2 X, 3 Ka; 0 for one-way", 0),
            integer("reference_band", "band of the reference frequency"),
            integer("invalid", "1 for a bad record", 0),
            integer("item_15", "receiver channel, or lowest range component", 0),
            integer("spacecraft_number", "DSN spacecraft number, or quasar id"),
            integer("independent_receiver", "1 if independent of the exciter (item 17)", 1),
            real("reference_frequency", "reference frequency", "Hz"),
            integer("item_20", "depends on the data type", 0),
            integer("item_21", "depends on the data type; written from `count_time` if any", 0),
            real("count_time", "count time; NaN for types that have none", "s", NAN),
            real("receiver_delay", "downlink delay of the receiving station", "s", 0),
            real("transmitter_delay", "uplink delay of the transmitting station", "s", 0),
            FLAGS,
            integer("ramp_station", "station", dims=_BY_RAMP),
            Column("ramp_start", "time", "start of the ramp, UTC", dims=_BY_RAMP),
            Column("ramp_end", "time", "end of the ramp, UTC", dims=_BY_RAMP),
            real("ramp_frequency", "frequency at the start", "Hz", dims=_BY_RAMP),
            real("ramp_frequency_residue", "what it loses as a double", "Hz", 0, dims=_BY_RAMP),
            real("ramp_rate", "rate of the frequency", "Hz/s", dims=_BY_RAMP),
            integer("other_groups", "clock-offset and summary groups, as 32-bit words",
                     dims=("other_word",))),
           flags={"invalid": (0, "a copy of `invalid`")}, tolerances={"observable": 0},
           identity=("data_type", "receiver", "transmitter", "downlink_band", "uplink_band",
                     "item_15", "spacecraft_number", "count_time"),
           note="Times repeat, because links and stations interleave."),
    _TDM,
    _TRO,
    replace(_TRO, name="ION", title="Ionosphere calibration cards (TRK-2-23)",
            note="Line-of-sight delays at 2,295 MHz, which scale as 1/f²."),
    _EOP,
)  # fmt: skip
