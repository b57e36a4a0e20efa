"""`validate`: every stage of a folder against the archive, and the report of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from grail.core.arguments import checked
from grail.core.errors import GrailError, InputError, NoDataError
from grail.core.report import REPORT, inline_figure, write_page
from grail.core.staging import require_folder
from grail.core.types import AnyPath, EpochLike, QuantityLike, Summary
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import ALWAYS
from grail.mission.validation.comparison import TOLERANCES, StageComparison, limit
from grail.mission.validation.stages import Stages
from grail.products.folder import Folder

_TITLE = "GRAIL validation"


@checked
@dataclass(repr=False)
class Validation:
    """What `validate` found, by the names ``orbit_A``, ``attitude_B``, ``clock_A``, ``range``.

    Attributes
    ----------
    comparisons
        The stages that were compared.
    skipped, failures
        The stages of which a side is absent, and those whose files could not be used, with why.
    files
        The files of each comparison: ``ours`` and the ``archive``'s.
    """

    comparisons: dict[str, StageComparison] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    files: dict[str, dict[str, list[Path]]] = field(default_factory=dict)

    @property
    def agrees(self) -> bool:
        """Whether no stage failed, and all that were compared agree."""
        return not self.failures and all(item.agrees for item in self.comparisons.values())

    def summary(self) -> Summary:
        """Return `agrees` and each stage's `StageComparison.summary`, as plain values."""
        stages = {
            name: item.summary()
            | {side: [path.name for path in paths] for side, paths in self.files[name].items()}
            for name, item in self.comparisons.items()
        }
        facts = {"agrees": self.agrees, "stages": stages}
        return facts | {"failures": self.failures, "skipped": self.skipped}

    def write_report(self, folder: AnyPath) -> Path:
        """Write a self-contained ``report.html``, though never over one of another kind.

        Parameters
        ----------
        folder
            It is made if need be.

        Returns
        -------
        pathlib.Path
        """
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


@checked
def validate(
    ours: AnyPath,
    archive: AnyPath | None = None,
    *,
    output: AnyPath | None = None,
    start: EpochLike | None = None,
    end: EpochLike | None = None,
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
    start, end
        A part of the time. Text is UTC unless it ends in a scale's name.
    tolerances
        Limits on the rms in place of the defaults, by "orbit" (m), "attitude" (rad), "clock" (s)
        and "range" (m/s).

    Returns
    -------
    Validation

    Examples
    --------
    >>> files = grail.Scenario.primary(duration="10 min", degree=2).fly().write("flight")
    >>> validate("flight", "flight/truth").agrees
    True
    """
    given: dict[str, QuantityLike | None] = dict.fromkeys(TOLERANCES)
    given.update(tolerances or {})
    limits = {stage: limit(stage, tolerance) for stage, tolerance in given.items()}
    window = ALWAYS.limited(start, end, "TDB")
    if output is not None:
        _protect_other_report(output)
    archive = ours if archive is None else archive
    stages = Stages(_store(ours, archive), _store(archive, ours), window, limits)

    result = Validation()
    for name, compare in stages.by_name().items():
        stages.files = {}
        try:
            result.comparisons[name] = compare()
            result.files[name] = stages.files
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


def _protect_other_report(folder: AnyPath) -> None:
    """Refuse a folder whose report is of another kind."""
    path = require_folder(folder) / REPORT
    if path.is_file() and f"<title>{_TITLE}</title>".encode() not in path.read_bytes():
        raise InputError(f"{path} is not a validation's report; choose another output folder")
