"""Many alike hypotheses at once, such as an impulse at each of a thousand times.

A `Postfit.trial` of each would cost a pass over the design matrix. Here the records are put into
bins, and one pass gives each bin's products with that matrix. A hypothesis acts on one bin, or on
all the bins from one on, so its normal equations are sums of those products.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from grail.core.types import Floats, Ints
from grail.od.least_squares.postfit import Postfit

_ROUNDING = 1e-14  # of a normal matrix's terms, below which their difference is not known


@dataclass(frozen=True)
class Candidate:
    """The most probable hypothesis of a scan."""

    bin: int
    #: Twice the logarithm of its odds against no such parameters: their gain, less their cost.
    evidence: float
    #: The a priori sigma that makes it so.
    sigma: float


class Scan:
    """The normal equations of one hypothesis for each bin, with the fit's parameters eliminated.

    Parameters
    ----------
    postfit
        The fit, before any trial.
    weighted
        Weighted partials (records, m).
    bins
        Each record's bin; a negative one is none.
    maps
        For each bin (m, k): the hypothesis's k parameters have the partials ``weighted @ map``.
    onward
        Whether a hypothesis also acts on all later bins.
    """

    def __init__(
        self, postfit: Postfit, weighted: Floats, bins: Ints, maps: Floats, onward: bool
    ) -> None:
        self._weighted = weighted
        self._bins = bins
        self._maps = maps
        self._onward = onward
        count, width = maps.shape[:2]
        rows = np.flatnonzero(bins >= 0)
        places = (width * bins[rows, None] + np.arange(width)).ravel(), np.repeat(rows, width)
        self._binning = csc_array((weighted[rows].ravel(), places), (count * width, len(bins)))

        with_design = np.zeros((count * width, len(postfit.correction)))
        for piece, design in postfit.design():
            with_design[:, : design.shape[1]] += self._binning[:, piece] @ design
        products = self._mapped(with_design)
        flat = products.reshape(count * maps.shape[2], -1)
        mimicked = postfit.whitened(flat.T).T.reshape(products.shape)

        own = self._summed(self._binning @ weighted)
        self._normal = _transposed(maps) @ own @ maps - mimicked @ _transposed(mimicked)
        terms = np.abs(_transposed(maps)) @ np.abs(own) @ np.abs(maps)
        self._floor = _ROUNDING * np.trace(terms, axis1=1, axis2=2)

    def best(self, postfit: Postfit, sigmas: Floats) -> Candidate:
        """The best bin and a priori among `sigmas`, for what is left after any trials so far."""
        records = len(self._bins)
        taken = self._mapped(self._binning @ postfit.added[:records])
        strengths, axes = np.linalg.eigh(self._normal - taken @ _transposed(taken))
        strengths = np.maximum(strengths, self._floor[:, None])
        right = self._mapped(self._binning @ postfit.residuals[:records, None])
        squares = (_transposed(axes) @ right)[..., 0] ** 2

        variances = sigmas[:, None, None] ** 2
        gains = squares / (strengths + 1 / variances)
        evidence = np.sum(gains - np.log1p(variances * strengths), axis=-1)
        which, index = np.unravel_index(np.argmax(evidence), evidence.shape)
        return Candidate(int(index), float(evidence[which, index]), float(sigmas[which]))

    def partials(self, index: int) -> Floats:
        """The weighted partials (records, m), zero but where one bin's hypothesis acts."""
        acts = self._bins >= index if self._onward else self._bins == index
        return self._weighted * acts[:, None]

    def _summed(self, products: Floats) -> Floats:
        """Products with the rows of each bin, as (bins, m, columns) for each hypothesis."""
        products = products.reshape(*self._maps.shape[:2], products.shape[1])
        return np.cumsum(products[::-1], axis=0)[::-1] if self._onward else products

    def _mapped(self, products: Floats) -> Floats:
        return _transposed(self._maps) @ self._summed(products)


def _transposed(matrices: Floats) -> Floats:
    return matrices.transpose(0, 2, 1)
