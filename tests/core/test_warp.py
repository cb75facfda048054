import itertools
from dataclasses import asdict

import numpy as np
import pytest
from scipy.interpolate import Akima1DInterpolator, CubicSpline
from statsmodels.nonparametric.smoothers_lowess import lowess as reference_lowess

from msalign.core.drift.lowess import lowess
from msalign.core.drift.warp import apply_warp, fit_warp
from msalign.model.warp import Warp
from msalign.params.lowess import LowessParameters
from tests import openms


def drifted(seed, count=300, decimals=6):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(50, 1000, count).round(decimals))
    return x, x + 10 * np.sin(x / 150) + rng.standard_t(3, count)


@pytest.mark.parametrize(("span", "iterations", "delta"), [(2 / 3, 3, 9), (0.2, 0, 0), (1, 2, 50)])
def test_lowess_equals_statsmodels(span, iterations, delta):
    x, y = drifted(1)
    expected = reference_lowess(y, x, span, iterations, delta, return_sorted=False)
    # statsmodels does not round the weights near 0 and 1, as Cleveland and OpenMS do.
    np.testing.assert_allclose(lowess(x, y, span, iterations, delta), expected, atol=5e-3, rtol=0)


@pytest.mark.parametrize(
    ("kind", "reference"),
    [
        ("cspline", lambda x, y: CubicSpline(x, y, bc_type="natural")),
        ("akima", Akima1DInterpolator),
    ],
)
def test_splines_equal_scipy(kind, reference):
    x, y = drifted(2, 40)
    at = np.linspace(x[0], x[-1], 999)
    warp = Warp(x, y, kind, "two-point-linear")
    np.testing.assert_allclose(apply_warp(warp, at), reference(x, y)(at), atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("interpolation", "extrapolation"),
    list(
        itertools.product(
            ["linear", "cspline", "akima"],
            ["two-point-linear", "four-point-linear", "global-linear"],
        )
    ),
)
@pytest.mark.parametrize(
    ("span", "iterations", "delta", "decimals"),
    [(2 / 3, 3, -1.0, 6), (0.1, 1, 0.0, 0), (0.03, 4, 20.0, -1), (1.0, 0, 2000.0, 3)],
)
def test_warp_equals_openms(interpolation, extrapolation, span, iterations, delta, decimals):
    x, y = drifted(3, 300 + iterations, decimals)
    parameters = LowessParameters(span, iterations, delta, interpolation, extrapolation)
    at = np.linspace(0, 1100, 500)
    warp = fit_warp(x, y, parameters)
    if interpolation == "akima" and delta != 0:
        # Where two straight pieces meet, Akima's slope is 0/0 and rounding decides it.
        at = np.concatenate([at[at < x[0]], x, at[at > x[-1]]])
    expected = openms.lowess_model(x, y, **asdict(parameters))(at)
    np.testing.assert_allclose(apply_warp(warp, at), expected, atol=1e-6)


@pytest.mark.parametrize("metric", ["mae", "rmse", "p90", "p99"])
@pytest.mark.parametrize(("count", "grid"), [(50, ""), (201, ""), (400, "0.05,0.22,0.9")])
def test_the_automatic_span_equals_openms(metric, count, grid):
    x, y = drifted(count, count)
    parameters = LowessParameters(auto_span=True, auto_metric=metric, auto_span_grid=grid)
    expected = openms.lowess_model(x, y, **asdict(parameters))(x)
    np.testing.assert_allclose(apply_warp(fit_warp(x, y, parameters), x), expected, atol=1e-6)


def test_too_few_or_identical_anchors_give_no_warp():
    x, y = drifted(4, 50)
    assert fit_warp(x, y, LowessParameters()) is not None
    assert fit_warp(x[1:], y[1:], LowessParameters()) is None
    assert fit_warp(np.full(60, 5.0), np.arange(60.0), LowessParameters()) is None


def test_a_perfect_fit_survives_the_robustness_passes():
    x = np.arange(100.0)
    warp = fit_warp(x, x + 7, LowessParameters())
    np.testing.assert_allclose(apply_warp(warp, np.array([-5, 50.5, 200])), [2, 57.5, 207])
