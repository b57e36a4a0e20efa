"""The Ka antenna vectors that a folder lacks, estimated from the boresight slews in its span."""

from collections.abc import Mapping

from grail.core.errors import GrailError, NoDataError
from grail.core.notes import Note
from grail.core.pair import MEMBERS
from grail.core.time import Span
from grail.mission.folder.store import BOTH, ProductStore
from grail.mission.folder.window import Window
from grail.mission.level1.retagging import attitudes_in
from grail.od.orbits.orbit import Orbit
from grail.ranging import BoresightCalibration
from grail.ranging.arc import KBRArc


def write_antenna_vectors(
    store: ProductStore, window: Window, orbits: Mapping[str, Orbit]
) -> list[Note]:
    """Write anew the VKB1B that the folder lacks, for each day of a window in TDB that has slews.

    It takes the store's KBR1C and SCA1B as they stand. Only an estimate that is good is written.
    """
    lacking = [key for key in MEMBERS if not store.folder.files("VKB1B", key)]
    if not lacking or not all(key in orbits for key in MEMBERS):
        return []
    calibrations = []
    notes = []
    for day in window.days():
        try:
            calibrations.append(_calibration(store, day, orbits))
        except NoDataError:  # most days have no slew
            continue
        except GrailError as error:
            text = f"No VKB1B can be estimated on {day.first.astype('M8[D]')}: {error}."
            notes.append(Note(text, "antenna_vector_rejected"))
    store.withdraw("VKB1B")
    for calibration in calibrations:
        notes += _write(store, calibration, lacking)
    return notes


def _calibration(
    store: ProductStore, day: Window, orbits: Mapping[str, Orbit]
) -> BoresightCalibration:
    ranges = store.get("KBR1C", BOTH, day)
    if ranges is None or not store.both_have("SCA1B"):
        raise NoDataError("a calibration needs the range and both attitudes")
    attitudes = attitudes_in(store, day.widened(), clocks={})
    return KBRArc.from_product(ranges).calibrate_boresight(orbits, attitudes)


def _write(store: ProductStore, calibration: BoresightCalibration, keys: list[str]) -> list[Note]:
    span = Span(calibration.start, calibration.end)
    if calibration.verdict != "good":
        text = f"The slews from {span} give no VKB1B. {calibration.warnings[0].text}"
        return [Note(text, "antenna_vector_rejected", span=span)]
    notes = []
    for key, product in calibration.to_products().items():
        if key in keys:
            store.add(product)
            error = calibration.direction_error(key).m_as("mrad")
            text = (
                f"The VKB1B of {key} is estimated from the slews from {span}; its direction has a "
                f"formal error of {error:.2g} mrad."
            )
            notes.append(Note(text, "antenna_vector_estimated", span=span))
    return notes
