"""`ManeuverSet`: manoeuvres with their designs, execution errors and propellant."""

from __future__ import annotations

import datetime
import difflib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import NETCDF_SIGNATURE, DataObject, dataset_of, load_dataset
from grail.core.errors import FormatError, InputError, NoDataError
from grail.core.files import read_bytes, read_text_bytes
from grail.core.plotting import plain, time_panels
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import Epoch
from grail.core.types import AnyPath, Bools, EpochLike, QuantityLike
from grail.maneuvers.execution.budget import budget
from grail.maneuvers.execution.gates import GatesModel
from grail.maneuvers.execution.gates_fit import GatesFit, fit_model, judge_model, sigma_counts
from grail.maneuvers.tables import records
from grail.maneuvers.tables.reader import read_table
from grail.products.formats.mass import is_mass_table
from grail.products.product import Product

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.od.solution.solution import Solution

# Main-engine burns that Goodson leaves out: they turned, ran at 15 % duty, or ran dry.
_UNLIKE_THE_REST = r"(?i)(LOI|BTD).*|TCM-?[AB]?[45]"


class ManeuverSet(DataObject):
    """Manoeuvres in order of time, in UTC.

    Each has a ``name``, ``spacecraft``, ``kind`` (ECM, OTM, ...) and ``engine`` ("main" or
    "attitude"). ``design`` is the commanded size and ``delta_v`` the executed one; errors are
    executed minus commanded. What the source does not give is NaN, and ``doubt`` says why an entry
    may be wrong.
    """

    @classmethod
    def extended_mission(cls) -> Self:
        """The 50 manoeuvres of the extended mission, with their reconstructed errors.

        From Table 7 of Goodson et al., "Navigation of the GRAIL Spacecraft Pair Through the
        Extended Mission at the Moon" (NTRS 20150008064), by way of OCR text; see `doubts`.
        """
        table = cls.from_table(Path(__file__).with_name("extended_mission.csv"))
        return cls._create(table.data.drop_attrs(deep=False), "Table 7 of NTRS 20150008064")

    @classmethod
    def from_table(
        cls,
        path: AnyPath,
        *,
        sheet: str | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
    ) -> Self:
        """Read delimited text or an .xlsx workbook; ``time`` is each burn's start.

        It needs the columns ``name``, ``start_utc`` and ``design_dv_m_s``, and for a fit
        ``magnitude_error_mm_s`` and ``pointing_error_mrad``. The keywords are needed only where
        the file leaves the `sheet`, the `decimal` mark or the order of day and month open.
        """
        rows, unused = read_table(path, sheet, decimal, day_first)
        note = f"; left out the columns {', '.join(map(repr, unused))}" if unused else ""
        return cls._create(records.dataset(rows), f"read {Path(path).name}{note}")

    @classmethod
    def from_mas00(
        cls, source: Product | AnyPath, spacecraft: str | int | Spacecraft | None = None
    ) -> Self:
        """The events of a mass history, with the sizes in their names and their propellant.

        ``time`` is the logged end, which may be minutes after cut-off: it is not a burn's epoch.
        `spacecraft` is needed if the file's name does not tell it.
        """
        history = Product.from_any(source, "MAS00")
        if not (spacecraft or history.spacecraft):
            raise InputError("the MAS00's name does not tell whose it is; give the spacecraft")
        letter = spacecraft_letter(spacecraft or history.spacecraft)
        if history.spacecraft not in ("", letter):
            raise InputError(f"the MAS00 is GRAIL-{history.spacecraft}'s, not GRAIL-{letter}'s")
        data = records.dataset(records.mass_records(history.data, letter))
        return cls._create(data, f"GRAIL-{letter}'s MAS00, whose times are logged ends")

    @classmethod
    def from_solution(
        cls, solution: Solution | AnyPath, names: Sequence[str] | None = None
    ) -> Self:
        """The burns that an orbit fit estimated; a `Burn`'s own delta-v is taken as its design.

        `names`, in order of time, also tell kind and engine where they are GRAIL's: "ECM-A4".
        """
        held = solution if isinstance(solution, DataObject) else load_dataset(solution)[1]
        data = dataset_of(held, "the orbit solution", "parameter", "a_priori", "valid_from")
        rows = records.solution_records(data)
        counted = [f"burn-{row['spacecraft']}{n}" for n, row in enumerate(rows, 1)]
        if len(given := counted if names is None else _listed(names)) != len(rows):
            raise InputError(
                f"the solution has {len(rows)} burns, but there are {len(given)} names"
            )
        named = [row | {"name": name} for row, name in zip(rows, given, strict=True)]
        return cls._create(records.dataset(named), "the burns of an orbit solution")

    @classmethod
    def from_file(cls, path: AnyPath, **table_options: Any) -> Self:
        """Read a table, a MAS00, a saved set or a saved orbit solution, by its content."""
        if read_bytes(path, len(NETCDF_SIGNATURE)) == NETCDF_SIGNATURE:
            kind, data = load_dataset(path)
            if kind not in (cls.__name__, "Solution"):
                raise FormatError.at(path, f"holds a {kind}, not manoeuvres or an orbit solution")
            return cls(data) if kind == cls.__name__ else cls.from_solution(path)
        if is_mass_table(read_text_bytes(path, 256)):
            return cls.from_mas00(path)
        return cls.from_table(path, **table_options)

    @classmethod
    def join(cls, parts: Iterable[ManeuverSet]) -> Self:
        """Several sets as one. A spacecraft's manoeuvre may be in only one of them."""
        sets = [dataset_of(part, "a set to join", *records.TEXTS) for part in parts]
        if not sets:
            raise NoDataError("there are no sets of manoeuvres to join")
        keys = (zip(data.spacecraft.values, data.name.values, strict=True) for data in sets)
        for (_, name), count in Counter(key for each in keys for key in set(each)).items():
            if count > 1:
                raise InputError(f"{name} is in more than one of the sets")
        data = xr.concat(sets, "time").sortby("time").drop_attrs(deep=False)
        return cls._create(data, f"joined {len(sets)} sets")

    def __len__(self) -> int:
        return self.data.sizes["time"]

    @property
    def names(self) -> list[str]:
        """The manoeuvres' names."""
        return self.data.name.values.tolist()

    @property
    def doubts(self) -> dict[str, str]:
        """Why some entries may be wrong, by name."""
        pairs = zip(self.names, self.data.doubt.values.tolist(), strict=True)
        return {name: doubt for name, doubt in pairs if doubt}

    def select(
        self,
        start: EpochLike = None,
        end: EpochLike = None,
        *,
        spacecraft: str | int | Spacecraft | None = None,
        kind: str | Sequence[str] | None = None,
        names: str | Sequence[str] | None = None,
    ) -> Self:
        """Those from `start` to `end`, of one spacecraft, of some kinds, or of some names.

        An `end` that is only a date includes the whole of that day.
        """
        keep, asked, times = np.ones(len(self), bool), [], self.data.time.values
        craft = None if spacecraft is None else records.craft_name(spacecraft)
        for key, wanted in (("spacecraft", craft), ("kind", kind), ("name", names)):
            if wanted is not None:
                keep &= self._among(key, wanted)
                asked.append(f"{key} {', '.join(_listed(wanted))}")
        if start is not None:
            keep &= times >= Epoch.parse(start).to("UTC").time
            asked.append(f"from {Epoch.parse(start)}")
        if end is not None:
            last = Epoch.parse(end).to("UTC").time
            whole_day = type(end) is datetime.date or (isinstance(end, str) and ":" not in end)
            keep &= times < last + np.timedelta64(1, "D" if whole_day else "ns")
            asked.append(f"to {end}")
        return self._kept(keep, ", ".join(asked) or "all")

    def main_engine(self) -> Self:
        """The main-engine burns that one Gates model describes, as Goodson chose them.

        Orbit insertion, TCM-4, TCM-5 and the burns to depletion are left out: they turned, ran at
        a low duty cycle, or were not cut off on their delta-v.
        """
        if (unknown := self.data.engine.values == "").any():
            raise InputError(
                f"nothing tells which engine made {self.data.name.values[unknown][0]}; give the "
                "table a column engine (main or attitude), or select by kind"
            )
        unlike = self.data.name.str.match(f"{_UNLIKE_THE_REST}$").values
        unlike |= np.isin(self.data.kind.values, ("LOI", "BTD"))
        return self._kept((self.data.engine.values == "main") & ~unlike, "the main engine")

    def budget(self, mass: Any = None, specific_impulse: Any = None) -> xr.Dataset:
        """``maneuvers``, ``design``, ``delta_v`` and ``propellant``, by spacecraft and kind.

        A sum is NaN if one of its manoeuvres lacks the value. Propellant is a mass history's, or
        else follows from the rocket equation, given the `mass` before the first burn (one, or one
        by spacecraft) and the `specific_impulse` (one, or one by engine).
        """
        return budget(self.data, mass, specific_impulse)

    def sigma_counts(self, model: GatesModel | str) -> xr.Dataset:
        """Each burn's ``magnitude``, ``pointing`` and ``total`` error in sigmas of a model.

        They have one, two and three dimensions. The magnitude is signed, and the pointing is the
        error's length over the per-axis sigma.
        """
        return sigma_counts(self.data, GatesModel.from_any(model))

    def fit_gates(
        self,
        *,
        biases: bool = False,
        weighted: bool = False,
        exclude: str | Sequence[str] = (),
        hold: Mapping[str, QuantityLike] | None = None,
    ) -> GatesFit:
        """Fit one Gates model to these burns by maximum likelihood (Goodson, equations 3 to 6).

        Parameters
        ----------
        biases
            Estimate the biases too. Those of the pointing need errors as Y and Z components, and
            stay zero for total angles.
        weighted
            Raise each density to the inverse of its reconstruction's sigma, as Goodson did.
        exclude
            Names of burns that are plotted but not fitted.
        hold
            Terms that keep a value, such as ``{"pointing_fixed": 0}``.
        """
        used = ~self._among("name", exclude)
        return GatesFit._create(*fit_model(self.data, used, biases, weighted, hold or {}))

    def assess(self, model: GatesModel | str, *, exclude: str | Sequence[str] = ()) -> GatesFit:
        """Judge a given model by these burns: likelihood, tests and plots, with no term free."""
        model = GatesModel.from_any(model)
        data = judge_model(self.data, ~self._among("name", exclude), model)
        return GatesFit._create(data, f"assessed the Gates model {model.name}")

    def summary(self) -> dict[str, Any]:
        """The count, the span, each spacecraft's totals and the doubts, as plain values."""
        facts = {"product": "ManeuverSet", "count": len(self), "records": len(self)}
        facts |= {"start": str(self.start), "end": str(self.end)}
        facts["kinds"] = self._kinds()
        totals = self.data[["delta_v", "propellant"]].groupby(self.data.spacecraft).sum(min_count=1)
        for key, unit in (("delta_v", "m_s"), ("propellant", "kg")):
            if totals[key].notnull().any():
                facts[f"{key}_{unit}"] = totals[key].to_series().to_dict()
        facts["without_delta_v"] = int(self.data.delta_v.isnull().sum())
        return facts | {"doubts": self.doubts}

    def plot(self) -> Figure:
        """Draw each manoeuvre's size, and the running sums of delta-v and of any propellant."""
        sums = {"delta_v": "sum of Δv (m/s)", "propellant": "propellant used (kg)"}
        sums = {key: label for key, label in sums.items() if self.data[key].notnull().any()}
        figure, axes = time_panels(f"{len(self)} manoeuvres", "UTC", "Δv (m/s)", *sums.values())
        for index, (craft, own) in enumerate(self.data.groupby("spacecraft")):
            marker, label = "o+x"[index % 3], plain(f"spacecraft {craft}")
            axes[0].plot(own.time, own.delta_v, marker, fillstyle="none", label=label)
            for panel, key in zip(axes[1:], sums, strict=True):
                panel.step(own.time, np.nancumsum(own[key].values), ".-", where="post", ms=3)
        if (self.data.delta_v > 0).any():
            axes[0].set_yscale("log")
        axes[0].legend(fontsize="small")
        return figure

    def _among(self, key: str, wanted: str | Sequence[str]) -> Bools:
        """Which manoeuvres have one of the `wanted` values, in any case; each must occur."""
        held = self.data[key].values.astype(str)
        for value in _listed(wanted):
            if value.upper() not in np.char.upper(held):
                close = difflib.get_close_matches(value.upper(), sorted({*held.tolist()}), 5, 0.0)
                raise NoDataError(
                    f"no manoeuvre has the {key} {value!r}; some have {', '.join(close)}"
                )
        return np.isin(np.char.upper(held), [value.upper() for value in _listed(wanted)])

    def _kept(self, keep: Bools, what: str) -> Self:
        if not keep.any():
            raise NoDataError(f"{self!r} holds no manoeuvre with {what}")
        return self._derive(self.data.isel(time=keep), f"selected {what}")

    def _kinds(self) -> dict[str, int]:
        return dict(Counter(kind or "unspecified" for kind in self.data.kind.values.tolist()))

    def _describe(self) -> str:
        kinds = ", ".join(f"{number} {kind}" for kind, number in self._kinds().items())
        return f"{self._span('manoeuvre')}: {kinds}"


def _listed(values: str | Sequence[str]) -> list[str]:
    return [values] if isinstance(values, str) else [str(value) for value in values]
