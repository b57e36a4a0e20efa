"""Which settings act only together with another, so that none is given and then ignored."""

from collections.abc import Mapping

_PLACEMENTS = ("pulse_spacing", "pulse_epochs", "pulses_at_shadow")
_PERIODIC_TERMS = ("constant_sigma", "once_sigma", "twice_sigma")

#: For each such setting: those of which at least one must be on.
NEEDS = {
    "pulse_spacing": ("pulse_sigma",),
    "pulse_epochs": ("pulse_sigma",),
    "pulses_at_shadow": ("pulse_sigma",),
    "pulse_sigma": _PLACEMENTS,
    "periodic_sub_arc": _PERIODIC_TERMS,
    "periodic_correlation": _PERIODIC_TERMS,
    "beacon_sub_arc": ("beacon_sigma",),
    "beacon_at_s_band": ("beacon_sigma",),
    "time_tag_breaks": ("time_tag_sigma",),
    "antenna_sigma": ("antenna_offsets",),
    "solar_scale_sigma": ("radiation",),
    "solar_lateral_sigma": ("radiation",),
    "lunar_radiation_sigma": ("radiation",),
    "thermal_sigma": ("radiation",),
}
#: The force that each of these settings scales.
SCALES = {
    "solar_scale_sigma": "SolarPressure",
    "solar_lateral_sigma": "SolarPressure",
    "lunar_radiation_sigma": "LunarRadiation",
    "thermal_sigma": "ThermalRadiation",
}


def ignored(settings: Mapping[str, object]) -> dict[str, str]:
    """The settings that are on and yet have no effect, each with the way to give it one."""
    found = {}
    dropped = settings["dropped_forces"]
    for name, needed in NEEDS.items():
        if not _is_on(settings[name]):
            continue
        if not any(_is_on(settings[other]) for other in needed):
            found[name] = f"set {' or '.join(needed)} with it"
        elif isinstance(dropped, tuple) and SCALES.get(name) in dropped:
            found[name] = f"take {SCALES[name]} out of dropped_forces"
    return found


def _is_on(value: object) -> bool:
    return any(value) if isinstance(value, tuple) else bool(value)
