"""`validate`: every stage of a folder against the archive, and the report of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grail.core.errors import GrailError, InputError, NoDataError
from grail.core.report import inline_figure, write_page
from grail.core.staging import require_folder
from grail.core.time import Epoch
from grail.core.types import AnyPath, EpochLike, QuantityLike
from grail.mission.folder.outputs import REPORT
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import ALWAYS, Window
from grail.mission.validation.comparison import TOLERANCES, StageComparison, limit
from grail.mission.validation.stages import Stage
from grail.products.folder import Folder

_TITLE = "GRAIL validation"


@dataclass(repr=False)
class Validation:
    """What `validate` found, by the names ``orbit_A``, ``attitude_B``, ``clock_A``, ``range``."""

    comparisons: dict[str, StageComparison] = field(default_factory=dict)
    #: Stages of which a side is absent, and those whose files could not be used, with the cause.
    skipped: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    #: The files of each comparison: ``ours`` and the ``archive``'s.
    files: dict[str, dict[str, list[Path]]] = field(default_factory=dict)

    @property
    def agrees(self) -> bool:
        """Whether no stage failed, and all that were compared agree."""
        return not self.failures and all(item.agrees for item in self.comparisons.values())

    def summary(self) -> dict[str, Any]:
        """The verdict and each stage's `StageComparison.summary`, as plain values."""
        stages = {
            name: item.summary()
            | {side: [path.name for path in paths] for side, paths in self.files[name].items()}
            for name, item in self.comparisons.items()
        }
        facts = {"agrees": self.agrees, "stages": stages}
        return facts | {"failures": self.failures, "skipped": self.skipped}

    def write_report(self, folder: AnyPath) -> Path:
        """Write a self-contained ``report.html`` into a folder, and return its path."""
        _protect_other_report(folder)
        return write_page(
            folder,
            __file__,
            title=_TITLE,
            facts=self.summary(),
            figures={name: inline_figure(item.plot()) for name, item in self.comparisons.items()},
        )

    def __repr__(self) -> str:
        groups = {
            "agree": [name for name, item in self.comparisons.items() if item.agrees],
            "differ": [name for name, item in self.comparisons.items() if not item.agrees],
            "failed": list(self.failures),
            "skipped": list(self.skipped),
        }
        parts = (f"{verdict}: {', '.join(names)}" for verdict, names in groups.items() if names)
        return f"<Validation {'; '.join(parts)}>"


def validate(
    ours: AnyPath,
    archive: AnyPath | None = None,
    *,
    output: AnyPath | None = None,
    start: EpochLike = None,
    end: EpochLike = None,
    tolerances: Mapping[str, QuantityLike] | None = None,
) -> Validation:
    """Compare a folder's orbits, attitudes, clocks and KBR1C with the archive's.

    Parameters
    ----------
    ours
        A folder that `Mission.process` wrote, or one with any of its products.
    archive
        A folder of SPK, CK, SCLK and KBR1C files, as `fetch` writes it. By default `ours`, whose
        products are then checked against its own kernels.
    output
        A folder for ``report.html``.
    tolerances
        Limits on the rms in place of the defaults, by "orbit", "attitude", "clock" and "range".
    """
    given = dict.fromkeys(TOLERANCES) | dict(tolerances or {})
    limits = {stage: limit(stage, tolerance) for stage, tolerance in given.items()}
    window = _window(start, end)
    if output is not None:
        _protect_other_report(output)
    archive = ours if archive is None else archive
    own, theirs = _store(ours, archive), _store(archive, ours)

    result = Validation()
    for kind, tolerance in limits.items():
        for letter in "X" if kind == "range" else "AB":
            name, stage = (
                f"{kind}_{letter}".removesuffix("_X"),
                Stage(own, theirs, window, tolerance),
            )
            try:
                result.comparisons[name] = getattr(stage, kind)(letter)
                result.files[name] = stage.files
            except NoDataError as error:
                result.skipped[name] = str(error)
            except GrailError as error:
                result.failures[name] = str(error)
    if not (result.comparisons or result.failures):
        reasons = "; ".join(dict.fromkeys(result.skipped.values()))
        raise NoDataError(f"there is nothing to compare: {reasons}")
    if output is not None:
        result.write_report(output)
    return result


def _store(folder: AnyPath, other: AnyPath) -> ProductStore:
    """A folder's products, without the other folder's if that lies inside it."""
    inside = Path(folder).resolve() in Path(other).resolve().parents
    return ProductStore(Folder(folder, without=other if inside else None), Path(folder))


def _window(start: EpochLike, end: EpochLike) -> Window:
    first, last = (
        default if when is None else Epoch.parse(when).to("TDB").time
        for when, default in zip((start, end), ALWAYS, strict=True)
    )
    if first >= last:
        raise InputError(f"the start, {Epoch(first, 'TDB')}, is not before the end")
    return ALWAYS if start is None and end is None else Window(first, last)


def _protect_other_report(folder: AnyPath) -> None:
    """Refuse a folder whose report is of another kind."""
    path = require_folder(folder) / REPORT
    if path.is_file() and f"<title>{_TITLE}</title>".encode() not in path.read_bytes():
        raise InputError(f"{path} is not a validation's report; choose another output folder")
