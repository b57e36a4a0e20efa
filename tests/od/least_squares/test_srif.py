import mpmath
import numpy as np
import pytest

from grail.od import SquareRootFilter


def test_ill_conditioned_problem_on_which_normal_equations_fail():
    t = np.linspace(0, 1, 200)
    design = t[:, None] ** np.arange(14)  # its condition number is 4e9
    observed = design.sum(axis=1) + 1e-9 * np.random.default_rng(1).standard_normal(len(t))
    with mpmath.workdps(80):
        a = mpmath.matrix(design.tolist())
        inverse = (a.T * a) ** -1
        exact = np.array(list(inverse * (a.T * mpmath.matrix(observed.tolist()))), float)
        covariance = np.array(inverse.tolist(), float)

    srif = SquareRootFilter(np.zeros(14), np.full(14, np.inf))
    for rows in np.array_split(np.arange(200), 7):
        srif.update(design[rows], observed[rows])
    root = srif.covariance_root()
    np.testing.assert_allclose(srif.solve(), exact, atol=1e-5)
    np.testing.assert_allclose(root @ root.T, covariance, rtol=1e-5)
    assert np.abs(np.linalg.solve(design.T @ design, design.T @ observed) - exact).max() > 0.05


def test_short_rows_and_a_priori_equal_one_batch():
    random = np.random.default_rng(2)
    mean, sigma = random.standard_normal(9), random.uniform(0.5, 2, 9)
    srif, rows, observed = SquareRootFilter(mean, sigma), [np.diag(1 / sigma)], [mean / sigma]
    for width in (2, 5, 3, 8):
        block, values = random.standard_normal((6, width)), random.standard_normal(6)
        srif.update(block, values)
        rows.append(np.pad(block, ((0, 0), (0, 9 - width))))
        observed.append(values)
    expected, (remainder,), *_ = np.linalg.lstsq(np.vstack(rows), np.concatenate(observed))
    np.testing.assert_allclose(srif.solve(), expected, atol=1e-13)
    assert srif.remainder == pytest.approx(remainder)
    assert srif.gain + srif.remainder == pytest.approx(np.sum(np.concatenate(observed) ** 2))
