"""Maximum likelihood for one part of a Gates model: the magnitude, or the pointing."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, stats

from grail.core.types import Floats
from grail.core.vectors import dot

#: Each part's fixed and proportional sigma, then those biases for each of its axes.
PARTS = {
    "magnitude": (
        "magnitude_fixed",
        "magnitude_proportional",
        "magnitude_bias_fixed",
        "magnitude_bias_proportional",
    ),
    "pointing": (
        "pointing_fixed",
        "pointing_proportional",
        "y_bias_fixed",
        "y_bias_proportional",
        "z_bias_fixed",
        "z_bias_proportional",
    ),
}
#: How each part's sigma counts are distributed, if the model is right.
LAWS = {"magnitude": stats.norm, "pointing": stats.rayleigh}

# The first scan is even in the logarithm of a ratio, and has both ends: a term that is zero.
_ANGLES = np.r_[0.0, np.arctan(np.geomspace(1e-4, 1e4, 41)), np.pi / 2]
_ZOOM = np.linspace(0.0, 1.0, 21)
_ZOOMS = 4
_ROUNDING = 1e-10
_DOUBLINGS = 60


def neg_log_density(residuals: Floats, variance: Floats) -> Floats:
    """-ln f of residuals (..., k) in m/s, for independent normal axes of one `variance` (...).

    The density f is per mm/s on each axis. On two axes its prefactor is 1/(2πσ²), not the square
    root that Goodson's equation 5 prints.
    """
    spread = residuals.shape[-1] * np.log(2 * np.pi * 1e6 * variance)
    return (spread + dot(residuals, residuals) / variance) / 2


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of `errors` (n, k) of burns of commanded `sizes`, each density raised to its weight.

    Terms in `held` keep their values. For given sigmas the biases are a linear fit, and for a given
    ratio of the sigmas so is their scale. What remains is one bounded variable, which is scanned,
    so the minimum is the global one and may put a sigma at exactly zero.
    """

    terms: tuple[str, ...]
    sizes: Floats
    errors: Floats
    weights: Floats
    held: Mapping[str, float]

    @cached_property
    def best(self) -> tuple[float, dict[str, float]]:
        """The least -ln L, and the terms that give it."""
        return self._minimum(self.held)

    def profile(self, term: str, value: float) -> float:
        """By how much -ln L rises if one term is held at a value and the others are refitted."""
        return self._minimum({**self.held, term: value})[0] - self.best[0]

    def threshold(self, confidence: float) -> float:
        """The rise of -ln L that the likelihood-ratio test accepts.

        This is the bound that is exact for a linear fit of unknown scale, where the ratio is a
        function of Fisher's F. With many burns it becomes Wilks's χ²/2, which is too low for few.
        """
        count = self.errors.size
        freedom = count - sum(term not in self.held for term in self.terms) + 1
        rise = count / 2 * np.log1p(stats.f.ppf(confidence, 1, freedom) / freedom)
        # Unequal weights widen the ratio's distribution by this factor.
        return float(rise * np.sum(self.weights**2) / np.sum(self.weights))

    def interval(self, term: str, confidence: float) -> tuple[float, float]:
        """The values of a term at which its profile reaches the threshold."""
        rise = self.threshold(confidence)
        centre = self.best[1][term]
        first = self._scatter / np.sqrt(len(self.sizes))
        if term.endswith("proportional"):
            first /= self._typical
        floor = -np.inf if "bias" in term else 0.0

        def excess(value: float) -> float:
            return min(self.profile(term, value), 1e6) - rise

        def end(sign: int) -> float:
            inside = centre
            for doubling in range(_DOUBLINGS):
                outside = max(centre + sign * first * 2.0**doubling, floor)
                if excess(outside) > 0:
                    return float(optimize.brentq(excess, inside, outside, xtol=1e-6 * first))
                if outside == floor:
                    return floor
                inside = outside
            return sign * np.inf

        return end(-1), end(1)

    @cached_property
    def _typical(self) -> float:
        return float(np.exp(np.mean(np.log(self.sizes))))

    @cached_property
    def _scatter(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2))) or 1e-3

    def _minimum(self, held: Mapping[str, float]) -> tuple[float, dict[str, float]]:
        angles = _ANGLES
        least = np.inf
        terms = np.zeros(len(self.terms))
        for _ in range(_ZOOMS + 1):
            costs, values = self._scan(angles, held)
            best = int(np.argmin(costs))
            # The cost is flat at a boundary, where rounding must not move the minimum off it.
            if costs[best] < least - _ROUNDING:
                least = costs[best]
                terms = values[best]
            low = angles[max(best - 1, 0)]
            high = angles[min(best + 1, len(angles) - 1)]
            angles = low + (high - low) * _ZOOM
        return float(least), dict(zip(self.terms, terms.tolist(), strict=True))

    def _scan(self, angles: Floats, held: Mapping[str, float]) -> tuple[Floats, Floats]:
        """-ln L (g,) and the terms (g, t), where `angles` set the sigmas that are free."""
        per_size = np.array([1.0, 1 / self._typical])
        kept = np.array([held.get(term, np.nan) for term in self.terms[:2]])
        # Against a sigma that is held at zero, the other is itself the scale.
        scaled = not (kept > 0).any()
        if np.isnan(kept).all():
            sigmas = np.stack([np.sin(np.pi / 2 - angles), np.sin(angles)], axis=-1) * per_size
        else:
            free = np.ones_like(angles) if scaled else np.tan(angles)
            sigmas = np.where(np.isnan(kept), self._scatter * free[:, None] * per_size, kept)
        if not sigmas.any():
            return np.full(len(angles), np.inf), np.zeros((len(angles), len(self.terms)))
        variance = sigmas[:, :1] ** 2 + (sigmas[:, 1:] * self.sizes) ** 2
        biases, residuals = self._biases(self.weights / variance, held)
        if scaled:
            squares = dot(residuals, residuals) / (variance * self.errors.shape[1])
            scale = np.maximum(squares @ self.weights / self.weights.sum(), 1e-200)[:, None]
            sigmas = sigmas * np.sqrt(scale)
            variance = variance * scale
        return neg_log_density(residuals, variance) @ self.weights, np.hstack([sigmas, biases])

    def _biases(self, weights: Floats, held: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Weighted least squares for each row of `weights`: biases (g, 2k), residuals (g, n, k)."""
        design = np.stack([np.ones_like(self.sizes), self.sizes], axis=-1)
        kept = np.array([held.get(term, np.nan) for term in self.terms[2:]]).reshape(-1, 2)
        biases = np.tile(np.nan_to_num(kept), (len(weights), 1, 1))
        for axis, free in enumerate(np.isnan(kept)):
            if free.any():
                weighted = weights[:, None, :] * design[:, free].T
                rest = self.errors[:, axis] - design @ biases[0, axis]
                solved = np.linalg.solve(weighted @ design[:, free], weighted @ rest[:, None])
                biases[:, axis, free] = solved[..., 0]
        return biases.reshape(len(weights), -1), self.errors - design @ biases.transpose(0, 2, 1)
