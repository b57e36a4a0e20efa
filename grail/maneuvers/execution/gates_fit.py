"""`GatesFit`: a Gates model beside the burns that it was fitted to, or is judged by."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import stats

from grail.core.dataset import DataObject
from grail.core.errors import InputError, NoDataError
from grail.core.quantities import quantity
from grail.core.types import Bools, Floats, QuantityLike
from grail.core.vectors import norm
from grail.maneuvers.execution import plots as gates_plots
from grail.maneuvers.execution.gates import TERMS, GatesModel, term_values, with_unit
from grail.maneuvers.execution.likelihood import PARTS, Likelihood, neg_log_density
from grail.maneuvers.tables.reader import heading_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: How each part's sigma counts are distributed, if the model is right.
_LAWS = {"magnitude": stats.norm, "pointing": stats.rayleigh}
_AXES = {"magnitude": slice(0, 1), "pointing": slice(1, 3)}
_SPARE_BURNS = 2  # beyond one for each free term of an axis
_BURNS_PER_BIN, _MOST_BINS = 5, 10


class GatesFit(DataObject):
    """A Gates model and the execution errors that it describes.

    `ManeuverSet.fit_gates` and `ManeuverSet.assess` make one. Its two parts, "magnitude" and
    "pointing", are independent. The dataset has the burns, which of them were ``used``, their
    weights and the model's terms.
    """

    @cached_property
    def model(self) -> GatesModel:
        """The model, to sample from or to judge other burns by."""
        data = self.data.drop_dims("time").drop_attrs(deep=False)
        return GatesModel(
            data.assign_attrs(name=self.data.attrs["name"], history="\n".join(self.history))
        )

    @property
    def free(self) -> list[str]:
        """The terms that were estimated."""
        return str(self.data.attrs["free"]).split()

    def neg_log_likelihood(self, part: str) -> float:
        """-ln L of the burns that were used, with errors in mm/s and weights that average 1."""
        burns = self._used(part)
        residuals, sigma = _residuals(burns, self.model, part)
        return float(neg_log_density(residuals, sigma**2) @ burns[f"{part}_weight"].values)

    def sigma_counts(self) -> xr.Dataset:
        """Each burn's errors less their biases, in the model's sigmas; excluded burns too."""
        return sigma_counts(self.data, self.model)

    def interval(self, term: str, confidence: float = 0.95) -> tuple[Any, Any]:
        """A free term's confidence interval by profile likelihood, as two quantities."""
        if term not in self.free:
            raise InputError(
                f"{term!r} was not estimated; these were: {' '.join(self.free) or 'none'}"
            )
        if not 0 < confidence < 1:
            raise InputError(f"the confidence is between 0 and 1, such as 0.95, not {confidence}")
        part = next(part for part, terms in PARTS.items() if term in terms)
        low, high = self._likelihoods[part].interval(term, confidence)
        return quantity(low, TERMS[term]), quantity(high, TERMS[term])

    def chi_squared(self, part: str) -> dict[str, Any]:
        """Pearson's test of the used burns' sigma counts, in bins of equal probability.

        Gives ``statistic``, ``bins``, ``degrees_of_freedom`` and ``p_value``; a small one speaks
        against the model. A fitted scale costs a degree of freedom, and so does a fitted mean of
        the magnitudes. With too few burns to leave one, the p_value is NaN.
        """
        counts = sigma_counts(self._used(part), self.model)[part].values
        bins = int(np.clip(len(counts) // _BURNS_PER_BIN, 1, _MOST_BINS))
        observed = np.histogram(_LAWS[part].cdf(counts), bins, (0.0, 1.0))[0]
        statistic = float(np.sum((observed - observed.mean()) ** 2) / observed.mean())
        fitted = {"bias" in term for term in self.free if term.startswith(part)}
        freedom = max(bins - 1 - len(fitted), 0)
        chance = float(stats.chi2.sf(statistic, freedom)) if freedom else np.nan
        return {
            "statistic": statistic,
            "bins": bins,
            "degrees_of_freedom": freedom,
            "p_value": chance,
        }

    def summary(self, confidence: float = 0.95) -> dict[str, Any]:
        """Plain values. Fixed terms are in mm/s, and proportional ones in mm/s per m/s."""
        used = self.data.used.values
        facts = {"product": "GatesFit", "model": self.model.name, "count": int(used.sum())}
        facts |= {"excluded": self.data.name.values[~used].tolist(), "confidence": confidence}
        counts = self.sigma_counts().isel(time=used)
        for part, terms in PARTS.items():
            about: dict[str, Any] = {"neg_log_likelihood": self.neg_log_likelihood(part)}
            for term in terms:
                if (value := float(self.data[term])) or term in self.free or "bias" not in term:
                    about[with_unit(term).removeprefix(f"{part}_")] = entry = {"value": 1e3 * value}
                    if term in self.free:
                        low, high = self.interval(term, confidence)
                        entry |= {"low": 1e3 * low.magnitude, "high": 1e3 * high.magnitude}
            about["chi_squared"] = self.chi_squared(part)
            about["beyond_3_sigma"] = counts.name.values[np.abs(counts[part].values) > 3].tolist()
            facts[part] = about
        return facts

    def plot(self) -> Figure:
        """Draw each part's errors with the model's 1σ and 3σ, and its P-P and Q-Q plots."""
        return gates_plots.fit(self, _LAWS)

    def _used(self, part: str) -> xr.Dataset:
        if part not in PARTS:
            raise InputError(f"a Gates model's parts are {' and '.join(PARTS)}, not {part!r}")
        return self.data.isel(time=self.data.used.values)

    @cached_property
    def _likelihoods(self) -> dict[str, Likelihood]:
        held = {term: float(self.data[term]) for term in TERMS if term not in self.free}
        return {part: _likelihood(self._used(part), part, held) for part in PARTS}

    def _describe(self) -> str:
        return f"of {int(self.data.used.sum())} burns, {self.model._describe()}"


def fit_model(
    burns: xr.Dataset, used: Bools, biases: bool, weighted: bool, hold: Mapping[str, QuantityLike]
) -> tuple[xr.Dataset, str]:
    """The dataset and the history line of `ManeuverSet.fit_gates`."""
    burns = _prepared(burns, used, weighted)
    sample = burns.isel(time=used)
    held = {term: 0.0 for term in TERMS if "bias" in term and not biases}
    note = f"fitted a Gates model to {used.sum()} burns{', weighted' if weighted else ''}"
    if biases and not _has_components(sample):
        held |= dict.fromkeys(PARTS["pointing"][2:], 0.0)
        note += "; total angles cannot show a pointing bias, which is held at zero"
    held |= term_values(dict(hold))
    if any(held.get(term) for term in PARTS["pointing"][2:]):
        _require_components(sample)
    values: dict[str, float] = {}
    for part in PARTS:
        _require_determined(likelihood := _likelihood(sample, part, held), part)
        values |= likelihood.best[1]
    free = [term for term in TERMS if term not in held]
    return _beside(burns, GatesModel.from_terms("fitted", **values), free), note


def judge_model(burns: xr.Dataset, used: Bools, model: GatesModel) -> xr.Dataset:
    """The dataset of `ManeuverSet.assess`."""
    burns = _prepared(burns, used, False)
    sigma_counts(burns.isel(time=used), model)  # refuses a model that cannot describe them
    return _beside(burns, model, [])


def sigma_counts(burns: xr.Dataset, model: GatesModel) -> xr.Dataset:
    """Signed for the magnitude; the length over the per-axis sigma for the pointing."""
    _require_errors(burns, np.any)
    known = burns.assign(design=burns.design.fillna(0.0))
    counts = {}
    for part in PARTS:
        residuals, sigma = _residuals(known, model, part)
        if (sigma[known.design.values > 0] == 0).any():
            raise InputError(f"the model {model.name} allows no {part} error at all")
        signed = residuals[:, 0] if part == "magnitude" else norm(residuals)
        counts[part] = signed / np.where(sigma > 0, sigma, np.nan)
    counts["total"] = np.hypot(*counts.values())
    variables = {key: ("time", value, {"units": "dimensionless"}) for key, value in counts.items()}
    return xr.Dataset(variables, burns.design.coords)


def _beside(burns: xr.Dataset, model: GatesModel, free: list[str]) -> xr.Dataset:
    return burns.assign(model.data.data_vars).assign_attrs(name=model.name, free=" ".join(free))


def _prepared(burns: xr.Dataset, used: Bools, weighted: bool) -> xr.Dataset:
    """The burns with ``used`` and the weights, once the used ones are known to have errors."""
    if not used.any():
        raise NoDataError("every manoeuvre is excluded")
    sample = burns.isel(time=used)
    _require_errors(sample, np.all)
    _require(sample, "design", sample.design.values > 0, np.all)
    burns = burns.assign(used=("time", used))
    for part in PARTS:
        weights = used.astype(float)
        if weighted:
            sigma = sample[f"{part}_sigma"].values
            _require(sample, f"{part}_sigma", sigma > 0, np.all)
            weights[used] = 1 / sigma / np.mean(1 / sigma)
        burns[f"{part}_weight"] = "time", weights, {"units": "dimensionless"}
    return burns


def _require_errors(burns: xr.Dataset, enough: Any) -> None:
    for key in ("design", "magnitude_error", "pointing_error"):
        _require(burns, key, np.isfinite(burns[key].values), enough)


def _require(burns: xr.Dataset, key: str, good: Bools, enough: Any) -> None:
    """Refuse burns of which not `enough`, any or all, have a good value of `key`."""
    if not good.any():
        other = f" (or {heading_of('pointing_y')} and {heading_of('pointing_z')})"
        raise InputError(
            f"missing column {heading_of(key)}{other * (key == 'pointing_error')}: "
            "none of these manoeuvres has a value for it"
        )
    if not enough(good):
        names = burns.name.values[~good].tolist()
        listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")
        raise InputError(
            f"{heading_of(key)} is empty or unusable for {listed}; fill it or exclude them"
        )


def _has_components(burns: xr.Dataset) -> bool:
    return bool(np.isfinite(burns.pointing_y.values + burns.pointing_z.values).all())


def _require_components(burns: xr.Dataset) -> None:
    if not _has_components(burns.isel(time=burns.used.values) if "used" in burns else burns):
        raise InputError(
            "a pointing bias needs each error's direction, but some are only total angles; give "
            f"{heading_of('pointing_y')} and {heading_of('pointing_z')}"
        )


def _require_determined(likelihood: Likelihood, part: str) -> None:
    (count, axes), terms, held = likelihood.errors.shape, likelihood.terms, likelihood.held
    free = [term for term in terms if term not in held]
    if count < (least := -(-len(free) // axes) + _SPARE_BURNS):
        raise NoDataError(
            f"too few manoeuvres to fit: {len(free)} {part} terms need at least {least}, "
            f"but there {'is' if count == 1 else 'are'} only {count}"
        )
    if np.ptp(likelihood.sizes) < 1e-6 * likelihood.sizes.max():
        for pair in zip(terms[::2], terms[1::2], strict=True):
            if {*pair} <= {*free}:
                raise InputError(
                    f"burns that are all of one size cannot tell {' from '.join(pair)}; hold one"
                )
    if all(held.get(term) == 0 for term in terms[:2]):
        raise InputError(f"{' and '.join(terms[:2])} cannot both be held at zero")
    if max(likelihood.best[1][term] for term in terms[:2]) < 1e-12:
        raise InputError(f"the {part} errors have no scatter to fit")


def _errors(burns: xr.Dataset, part: str) -> Floats:
    """Errors (n, k) in m/s. A total angle is laid along Y, which is harmless without a bias."""
    if part == "magnitude":
        return burns.magnitude_error.values[:, None]
    components = np.stack([burns.pointing_y.values, burns.pointing_z.values], axis=-1)
    total = np.outer(burns.pointing_error.values * burns.design.values, (1.0, 0.0))
    return np.where(np.isfinite(components).all(axis=-1, keepdims=True), components, total)


def _residuals(burns: xr.Dataset, model: GatesModel, part: str) -> tuple[Floats, Floats]:
    """Errors less the model's biases (n, k), and its sigmas (n,)."""
    sizes, errors = burns.design.values, _errors(burns, part)
    biases = model.biases(sizes)[:, _AXES[part]]
    if part == "pointing" and biases.any():
        _require_components(burns)
        errors = np.stack([burns.pointing_y.values, burns.pointing_z.values], axis=-1)
    return errors - biases, model.sigmas(sizes)[:, _AXES[part].start]


def _likelihood(burns: xr.Dataset, part: str, held: Mapping[str, float]) -> Likelihood:
    weights = burns[f"{part}_weight"].values
    return Likelihood(PARTS[part], burns.design.values, _errors(burns, part), weights, held)
