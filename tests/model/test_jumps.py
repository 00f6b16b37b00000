"""Each family's sides against its textbook density and moment generating function."""

import math
import pickle

import cloudpickle
import mpmath
import numpy as np
import pytest
from scipy import stats

from rbfsolve.errors import ScenarioError
from rbfsolve.model import CGMY, GTS, VG, KoBoL, Kou, Merton
from rbfsolve.model.jumps import measure
from rbfsolve.process.tempering import gaussian

Z = np.array([-0.7, -0.1, -0.003, 0.003, 0.1, 0.7])
SIZE = np.abs(Z)


def gts(tempering="exponential"):
    up = {"c_up": 0.4, "alpha_up": 0.3, "beta_up": 12}
    return GTS(**up, c_down=0.08, alpha_down=1.4, beta_down=3, tempering=tempering)


def gts_density(w):
    return np.where(Z > 0, 0.4 * w(12 * SIZE) / SIZE**1.3, 0.08 * w(3 * SIZE) / SIZE**2.4)


def density(jumps):
    return sum(np.where(side.sign * Z > 0, side.density(SIZE), 0) for side in measure(jumps).sides)


@pytest.mark.parametrize(
    ("jumps", "expected"),
    [
        (gts(), gts_density(lambda u: np.exp(-u))),
        (gts("gaussian"), gts_density(lambda u: np.exp(-(u**2) / 2))),
        (CGMY(C=2, G=5, M=10, Y=0.5), 2 * np.exp(-np.where(Z > 0, 10, 5) * SIZE) / SIZE**1.5),
        (
            KoBoL(C=2, Y=1.2, p=0.4, q=0.5, lambda_=3),
            np.where(Z > 0, 0.8, 1.0) * np.exp(-3 * SIZE) / SIZE**2.2,
        ),
        (
            VG(sigma=0.2, theta=-0.1, kappa=0.3),
            np.exp((-0.1 * Z - math.sqrt(0.1**2 + 2 * 0.04 / 0.3) * SIZE) / 0.04) / (0.3 * SIZE),
        ),
        (
            Kou(intensity=3, p_up=0.4, mean_up=0.05, mean_down=0.1),
            1.2 * stats.expon.pdf(Z, scale=0.05) + 1.8 * stats.expon.pdf(-Z, scale=0.1),
        ),
        (Merton(intensity=0.5, mean=-0.15, std=0.2), 0.5 * stats.norm.pdf(Z, -0.15, 0.2)),
    ],
)
def test_density(jumps, expected):
    np.testing.assert_allclose(density(jumps), expected, rtol=1e-12)


@pytest.mark.parametrize("sigma", [0, 1e-9, 1e-4, 0.3])
@pytest.mark.parametrize("theta", [-0.2, 0, 0.1])
@pytest.mark.parametrize("kappa", [0.001, 0.5])
def test_vg_convexity(sigma, theta, kappa):
    exact = -math.log1p(-kappa * (theta + sigma**2 / 2)) / kappa - theta
    convexity = measure(VG(sigma=sigma, theta=theta, kappa=kappa)).convexity
    assert convexity == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize(("mean", "std"), [(-0.15, 0.2), (-0.3, 0), (0.2, 0), (0, 0), (1, 0.01)])
def test_merton_convexity(mean, std):
    exact = 2 * (math.expm1(mean + std**2 / 2) - mean)
    convexity = measure(Merton(intensity=2, mean=mean, std=std)).convexity
    assert convexity == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("y", [-10, -0.5, 0, 0.11, 1, 1.001, 1.98])
@pytest.mark.parametrize("m", [1.5, 40])
def test_cgmy_convexity(y, m):
    with mpmath.workdps(60):
        a = mpmath.mpf(y) + mpmath.mpf("1e-25")  # steps off the poles at 0 and 1
        exact = mpmath.gamma(-a) * sum(
            (beta - sign) ** a - beta**a + sign * a * beta ** (a - 1)
            for sign, beta in ((1, mpmath.mpf(m)), (-1, mpmath.mpf(5)))
        )
    convexity = measure(CGMY(C=1e-3, G=5, M=m, Y=y)).convexity
    assert convexity == pytest.approx(1e-3 * float(exact), rel=1e-10)


def test_sides_without_weight_are_left_out():
    assert [s.sign for s in measure(KoBoL(C=1, Y=1, p=0, q=1, lambda_=0.5)).sides] == [-1]
    assert [s.sign for s in measure(VG(sigma=0, theta=0.1, kappa=0.2)).sides] == [1]
    assert measure(Kou(intensity=0, p_up=0.5, mean_up=2, mean_down=0.1)) == ((), 0)


class Unhashable:
    __hash__ = None

    def __call__(self, u):
        return np.exp(-u)


@pytest.mark.parametrize(
    "w",
    [lambda u: np.exp(-u), lambda u: math.exp(-u), lambda u: 1 / math.exp(u), Unhashable()],
    ids=["arrays", "scalars", "overflows", "unhashable"],
)
def test_callable_tempering_matches_the_named_one(w):
    jumps = gts(w)
    np.testing.assert_allclose(density(jumps), density(gts()), rtol=1e-13)
    assert measure(jumps).convexity == pytest.approx(measure(gts()).convexity, rel=1e-10)
    assert jumps == gts(w)
    assert hash(jumps) == hash(gts(w))
    assert pickle.loads(cloudpickle.dumps(jumps)) == jumps


def test_named_tempering_is_the_function_itself():
    assert measure(gts(" Gaussian")).sides[0].tempering is gaussian


def test_truncations_that_differ_slightly_are_not_confused():
    first, second = (gts(lambda u, end=end: 1.0 if u < end else 0.0) for end in (1.0, 1.0001))
    assert first != second
    up = measure(second).sides[0]
    assert up.variance == pytest.approx(0.4 * (1.0001 / 12) ** 1.7 / 1.7, rel=1e-8)


def test_a_function_that_has_changed_is_not_served_from_a_cache():
    settings = {"rate": 1.0}

    def w(u):
        return np.exp(-settings["rate"] * u)

    before = measure(gts(w)).sides[0].variance
    settings["rate"] = 2.0
    assert measure(gts(w)).sides[0].variance == pytest.approx(before / 2**1.7)


@pytest.mark.parametrize(
    ("w", "reason"),
    [
        (lambda u: -np.exp(-u), "≥ 0"),
        (math.exp, "finite"),
        (lambda u: 0, "zero everywhere"),
        (lambda u: 1, "does not fall to 0"),
        (lambda u, v: u, "TypeError"),
        (lambda u: None, "TypeError"),
        ("gausian", "Did you mean 'gaussian'"),
    ],
)
def test_bad_tempering(w, reason):
    with pytest.raises(ScenarioError, match=f"GTS.tempering.*{reason}"):
        gts(w)
