"""`ManeuverSet`: manoeuvres with their designs, execution errors and propellant."""

from __future__ import annotations

import datetime
import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject, TimeSeries, dataset_of
from grail.core.errors import FormatError, InputError, NoDataError
from grail.core.files import read_text_bytes
from grail.core.notes import Note
from grail.core.plotting import plain, time_panels
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.storage import is_netcdf, load_dataset
from grail.core.time import epoch_in
from grail.core.types import AnyPath, Bools, EpochLike, QuantityLike, Summary
from grail.maneuvers.execution.budget import OneOrEach, budget, propellant
from grail.maneuvers.execution.estimation import fit_model, judge_model, sigma_counts
from grail.maneuvers.execution.gates import GatesModel
from grail.maneuvers.execution.gates_fit import GatesFit
from grail.maneuvers.execution.reconstruction import mass_records, solution_records
from grail.maneuvers.tables import records
from grail.maneuvers.tables.reader import read_table
from grail.products.formats.mass import is_mass_table
from grail.products.product import Product

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.od.solution.solution import Solution

_A_DATE_ALONE = re.compile(r"(?i)(?!.*(JD|JULIAN))[^:]*")
# Main-engine burns that Goodson leaves out: they turned, ran at 15 % duty, or ran dry.
_UNLIKE_THE_REST = r"(?i)(LOI|BTD).*|TCM-?[AB]?[45]"


class ManeuverSet(TimeSeries):
    """Manoeuvres in order of time, in UTC.

    Each has a ``name``, ``spacecraft``, ``kind`` (ECM, OTM, ...) and ``engine`` ("main" or
    "attitude"). ``design`` is the commanded size and ``delta_v`` the executed one; errors are
    executed minus commanded. What the source does not give is NaN, and ``doubt`` says why an entry
    may be wrong.

    Examples
    --------
    >>> burns = grail.ManeuverSet.extended_mission().select(spacecraft="Ebb", kind="ECM")
    >>> burns.names[:2]
    ['ECM-A1', 'ECM-A2']
    """

    @classmethod
    def extended_mission(cls) -> Self:
        """The 50 manoeuvres of the extended mission, with their reconstructed errors.

        From Table 7 of Goodson et al., "Navigation of the GRAIL Spacecraft Pair Through the
        Extended Mission at the Moon" (NTRS 20150008064), by way of OCR text; see `doubts`.

        Returns
        -------
        ManeuverSet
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
        ``magnitude_error_mm_s`` and ``pointing_error_mrad``.

        Parameters
        ----------
        path
            The file.
        sheet
            The worksheet, if several hold tables.
        decimal
            "." or ",", if the numbers leave the decimal mark open.
        day_first
            Whether 05/06/2012 is in June, if the dates leave that open.

        Returns
        -------
        ManeuverSet
        """
        rows, unused = read_table(path, sheet, decimal, day_first)
        step = f"read {Path(path).name}"
        if not unused:
            return cls._create(records.dataset(rows), step)
        columns = ", ".join(map(repr, unused))
        burns = cls._create(records.dataset(rows), f"{step}; left out the columns {columns}")
        return burns._with_notes([Note(f"The columns {columns} are left out.", "unused_columns")])

    @classmethod
    def from_mas00(
        cls, source: Product | AnyPath, spacecraft: SpacecraftLike | None = None
    ) -> Self:
        """Take the events of a mass history, with the sizes in their names and their propellant.

        ``time`` is the logged end, which may be minutes after cut-off: it is not a burn's epoch.

        Parameters
        ----------
        source
            A MAS00, or its file.
        spacecraft
            Whose it is, if the file's name does not tell.

        Returns
        -------
        ManeuverSet
        """
        history = Product.from_any(source, "MAS00")
        if not (spacecraft or history.spacecraft):
            raise InputError("the MAS00's name does not tell whose it is; give the spacecraft")
        craft = Spacecraft.from_any(spacecraft or history.spacecraft)
        if history.spacecraft not in ("", craft.key):
            owner = Spacecraft.from_any(history.spacecraft)
            raise InputError(f"the MAS00 is {owner.name}'s, not {craft.name}'s")
        data = records.dataset(mass_records(history.data, craft.key))
        return cls._create(data, f"{craft.name}'s MAS00, whose times are logged ends")

    @classmethod
    def from_solution(
        cls, solution: Solution | AnyPath, names: Sequence[str] | None = None
    ) -> Self:
        """Take the burns that an orbit fit estimated; a `Burn`'s own delta-v is its design.

        Parameters
        ----------
        solution
            The fit, or its file.
        names
            In order of time. GRAIL's, such as "ECM-A4", also tell the kind and the engine.

        Returns
        -------
        ManeuverSet
        """
        held = solution if isinstance(solution, DataObject) else load_dataset(solution)[1]
        data = dataset_of(held, "the orbit solution", "parameter", "a_priori", "valid_from")
        rows = solution_records(data)
        if names is None:
            names = [f"burn-{row.spacecraft}{number}" for number, row in enumerate(rows, 1)]
        names = _listed(names)
        if len(names) != len(rows):
            raise InputError(
                f"the solution has {len(rows)} burns, but there are {len(names)} names"
            )
        named = [replace(row, name=name) for row, name in zip(rows, names, strict=True)]
        return cls._create(records.dataset(named), "the burns of an orbit solution")

    @classmethod
    def from_file(
        cls,
        path: AnyPath,
        *,
        sheet: str | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
    ) -> Self:
        """Read a table, a MAS00, a saved set or a saved orbit solution, by its content.

        Parameters
        ----------
        path
            The file.
        sheet, decimal, day_first
            For a table, as in `from_table`.

        Returns
        -------
        ManeuverSet
        """
        saved = is_netcdf(path)
        if not saved and not is_mass_table(read_text_bytes(path, 256)):
            return cls.from_table(path, sheet=sheet, decimal=decimal, day_first=day_first)
        if (sheet, decimal, day_first) != (None, None, None):
            raise InputError(f"{path} is no table, so it takes no sheet, decimal or day_first")
        if not saved:
            return cls.from_mas00(path)
        kind, data = load_dataset(path)
        if kind not in (cls.__name__, "Solution"):
            raise FormatError.at(path, f"holds a {kind}, not manoeuvres or an orbit solution")
        return cls(data) if kind == cls.__name__ else cls.from_solution(path)

    @classmethod
    def join(cls, parts: Iterable[ManeuverSet]) -> Self:
        """Make one set of several.

        Parameters
        ----------
        parts
            Sets of which no two hold the same spacecraft's manoeuvre of the same name.

        Returns
        -------
        ManeuverSet
        """
        sets = [dataset_of(part, "a set to join", *records.TEXTS) for part in parts]
        if not sets:
            raise NoDataError("there are no sets of manoeuvres to join")
        seen: set[tuple[str, str]] = set()
        for part in sets:
            own = set(zip(part.spacecraft.values, part.name.values, strict=True))
            if own & seen:
                _, name = min(own & seen)
                raise InputError(f"{name} is in more than one of the sets")
            seen |= own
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
        start: EpochLike | None = None,
        end: EpochLike | None = None,
        *,
        spacecraft: SpacecraftLike | None = None,
        kind: str | Sequence[str] | None = None,
        names: str | Sequence[str] | None = None,
    ) -> Self:
        """Keep some of the manoeuvres.

        Parameters
        ----------
        start, end
            Both included. An `end` that is only a date includes the whole of that day.
        spacecraft
            Whose to keep.
        kind, names
            One or several, in any letter case. Each must occur.

        Returns
        -------
        ManeuverSet
        """
        keep = np.ones(len(self), bool)
        asked = []
        label = None if spacecraft is None else records.spacecraft_label(spacecraft)
        for column, wanted in (("spacecraft", label), ("kind", kind), ("name", names)):
            if wanted is not None:
                keep &= self._among(column, wanted)
                asked.append(f"{column} {', '.join(_listed(wanted))}")
        times = self.data.time.values
        if start is not None:
            first = epoch_in(self.scale, start)
            keep &= times >= first.time
            asked.append(f"from {first}")
        if end is not None:
            beyond = np.timedelta64(1, "D" if _is_date_alone(end) else "ns")
            keep &= times < epoch_in(self.scale, end).time + beyond
            asked.append(f"to {end}")
        return self._kept(keep, ", ".join(asked) or "all")

    def main_engine(self) -> Self:
        """The main-engine burns that one Gates model describes, as Goodson chose them.

        Orbit insertion, TCM-4, TCM-5 and the burns to depletion are left out: they turned, ran at
        a low duty cycle, or were not cut off on their delta-v.

        Returns
        -------
        ManeuverSet
        """
        unknown = self.data.engine.values == ""
        if unknown.any():
            raise InputError(
                f"nothing tells which engine made {self.data.name.values[unknown][0]}; give the "
                "table a column engine (main or attitude), or select by kind"
            )
        unlike = self.data.name.str.match(f"{_UNLIKE_THE_REST}$").values
        unlike |= np.isin(self.data.kind.values, ("LOI", "BTD"))
        return self._kept((self.data.engine.values == "main") & ~unlike, "the main engine")

    def budget(
        self, mass: OneOrEach | None = None, specific_impulse: OneOrEach | None = None
    ) -> xr.Dataset:
        """Sum the manoeuvres by spacecraft and kind.

        Propellant is a mass history's, or follows from the rocket equation if both arguments are
        given.

        Parameters
        ----------
        mass
            Before the first burn, in kg: one, or one by spacecraft.
        specific_impulse
            In s: one, or one by engine.

        Returns
        -------
        xarray.Dataset
            ``maneuvers``, ``design``, ``delta_v`` and ``propellant``. A sum is NaN if one of its
            manoeuvres lacks the value.
        """
        if mass is None and specific_impulse is None:
            return budget(self.data)
        if mass is None or specific_impulse is None:
            raise InputError("the rocket equation needs both the mass and the specific_impulse")
        burnt = self.data.propellant.copy(data=propellant(self.data, mass, specific_impulse))
        return budget(self.data.assign(propellant=burnt))

    def sigma_counts(self, model: GatesModel | str) -> xr.Dataset:
        """Count each burn's errors in the sigmas of a model.

        Parameters
        ----------
        model
            A `GatesModel`, or its name.

        Returns
        -------
        xarray.Dataset
            ``magnitude``, which is signed; ``pointing``, the error's length over the per-axis
            sigma; and their ``total``. They have one, two and three dimensions.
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

        Returns
        -------
        GatesFit
        """
        used = ~self._among("name", exclude)
        data, step = fit_model(self.data, used, biases, weighted, hold or {})
        return GatesFit._create(data, step)

    def assess(self, model: GatesModel | str, *, exclude: str | Sequence[str] = ()) -> GatesFit:
        """Judge a given model by these burns: likelihood, tests and plots, with no term free.

        Parameters
        ----------
        model
            A `GatesModel`, or its name.
        exclude
            Names of burns that are plotted but not counted.

        Returns
        -------
        GatesFit
        """
        model = GatesModel.from_any(model)
        data = judge_model(self.data, ~self._among("name", exclude), model)
        return GatesFit._create(data, f"assessed the Gates model {model.name}")

    def summary(self) -> Summary:
        """Return the count, the span, each spacecraft's totals and the doubts, as plain values.

        Returns
        -------
        dict
        """
        facts: Summary = {
            "product": "ManeuverSet",
            "count": len(self),
            "records": len(self),
            "start": str(self.start),
            "end": str(self.end),
            "kinds": self._kinds(),
        }
        totals = self.data[["delta_v", "propellant"]].groupby(self.data.spacecraft).sum(min_count=1)
        for key, unit in (("delta_v", "m_s"), ("propellant", "kg")):
            if totals[key].notnull().any():
                facts[f"{key}_{unit}"] = totals[key].to_series().to_dict()
        facts["without_delta_v"] = int(self.data.delta_v.isnull().sum())
        return facts | {"doubts": self.doubts}

    def plot(self) -> Figure:
        """Draw each manoeuvre's size, and the running sums of delta-v and of any propellant.

        Returns
        -------
        matplotlib.figure.Figure
        """
        sums = {"delta_v": "sum of Δv (m/s)", "propellant": "propellant used (kg)"}
        sums = {key: label for key, label in sums.items() if self.data[key].notnull().any()}
        figure, axes = time_panels(f"{len(self)} manoeuvres", "UTC", "Δv (m/s)", *sums.values())
        for index, (craft, own) in enumerate(self.data.groupby("spacecraft")):
            marker = "o+x"[index % 3]
            label = plain(f"spacecraft {craft}")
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


def _is_date_alone(time: EpochLike) -> bool:
    if isinstance(time, str):
        return bool(_A_DATE_ALONE.fullmatch(time))
    return type(time) is datetime.date
