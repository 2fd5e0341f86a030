import numpy as np
import pytest
from processes import brownian, double_well, double_well_potential, ornstein_uhlenbeck
from scipy import optimize, stats

from povertytrap import pde
from povertytrap.pde.markov.absorption import Absorption
from povertytrap.pde.process import Process


def test_a_double_wells_density_is_known():
    found = pde.stationary(double_well(0.4))
    exact = np.exp(-double_well_potential(found.grid, 0.4))
    np.testing.assert_allclose(found.density[0], exact / np.trapezoid(exact, found.grid), atol=2e-5)
    assert found.modes == pytest.approx((-1, 1), abs=1e-4)


def test_ornstein_uhlenbeck_spreads_as_a_normal():
    years = [4, 0.5, 30]
    for time, found in zip(
        years, pde.evolve(ornstein_uhlenbeck(), years, start=pde.State(3)), strict=True
    ):
        exact = stats.norm(3 * np.exp(-time / 2), np.sqrt(1 - np.exp(-time)))
        np.testing.assert_allclose(found.cumulative[0], exact.cdf(found.grid), atol=1e-4)


def test_shares_from_the_trap_meet_the_reference_and_stay_positive(paper):
    path = pde.evolve(paper, [0, 0.5, 50, 200, 1000, 1e30])
    expected = [
        [0.78906, 0.20938, 0.00156],
        [0.46186, 0.50877, 0.02938],
        [0.28637, 0.57002, 0.14362],
        paper.shares,
    ]
    np.testing.assert_allclose([d.shares for d in path[2:]], expected, atol=2e-5)
    assert all(d.density.min() >= 0 and d.shares.sum() == pytest.approx(1) for d in path)


def test_a_spread_narrower_than_the_grid_is_reported(paper):
    with pytest.warns(pde.AccuracyWarning, match="finer grid"):
        assert pde.evolve(paper, [1e-4])[0].density.min() >= 0


def test_the_stationary_distribution_stays_put(fast):
    assert pde.evolve(fast, [25], start=fast.distribution)[0].distance(fast.distribution) < 5e-5


@pytest.mark.parametrize(
    ("model", "years"), [(ornstein_uhlenbeck(0.5), 2), (brownian(lower=0, upper=3), 18 / np.pi**2)]
)
def test_relaxation_is_the_known_spectral_gap(model, years):
    assert pde.relaxation_years(model) == pytest.approx(years, rel=1e-4)


def test_relaxation_between_deep_wells_is_half_the_passage_time():
    well = double_well(0.1)
    passage = Absorption(Process(well).chain, pde.Target(above=1)).mean_years(pde.State(-1, "0"))
    assert passage > 1e22
    assert pde.relaxation_years(well) == pytest.approx(passage / 2, rel=1e-6)


def test_mixing_time_is_when_two_normals_come_close():
    x = np.linspace(-12, 12, 20_001)

    def gap(time):
        now = stats.norm.pdf(x, 3 * np.exp(-time / 2), np.sqrt(1 - np.exp(-time)))
        return np.trapezoid(np.abs(now - stats.norm.pdf(x)), x) / 2 - 0.1

    found = pde.mixing_years(ornstein_uhlenbeck(), start=pde.State(3), distance=0.1)
    assert found == pytest.approx(optimize.brentq(gap, 0.1, 50), rel=2e-4)


def test_regimes_that_never_meet_have_no_single_limit():
    apart = pde.Diffusion(grid=[0, 1], drift=np.zeros((2, 2)), sigma=1, regimes=["a", "b"])
    with pytest.raises(pde.InputError, match="no single stationary"):
        pde.stationary(apart)
    assert pde.stationary(apart, start=pde.State(0.5, "b")).shares == pytest.approx([0, 1])
    assert pde.relaxation_years(apart) == np.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": [1, 0]}, "increasing"),
        ({"drift": [0, np.nan]}, "finite"),
        ({"drift": [0, 0, 0]}, "shape"),
        ({"rates": [[0.9, 0.1], [0.2, 0.8]]}, "not probabilities"),
        ({"regimes": ["a", "a"]}, "different names"),
        (
            {"stopping": [pde.Stopping(regime="0", threshold=0.5, destination="1", cost=0.6)]},
            "below the grid",
        ),
        ({"stopping": [pde.Stopping(regime="0", threshold=0.5, destination="0")]}, "circle"),
    ],
)
def test_a_bad_diffusion_is_named(changes, message):
    with pytest.raises(pde.InputError, match=message):
        pde.Diffusion(**{"grid": [0, 1], "drift": np.zeros((2, 2)), "sigma": 1} | changes)


@pytest.mark.parametrize(("drift", "top"), [(-1, 10), (-0.2, 50)])
def test_relaxation_is_right_where_drift_swamps_noise(drift, top):
    rate = drift**2 / (2 * 0.3**2) + np.pi**2 * 0.3**2 / (2 * top**2)
    assert pde.relaxation_years(brownian(drift, 0.3, 0, top)) == pytest.approx(1 / rate, rel=5e-3)


def test_a_distribution_is_linear_between_its_nodes():
    ramp = pde.Distribution(grid=[0, 1], density=[0, 2])
    assert (ramp.mean, ramp.refined().gini) == pytest.approx((2 / 3, 0.2))
    assert pde.evolve(brownian(0, 1, 0, 1), [0], start=ramp)[0].mean == pytest.approx(
        2 / 3, abs=1e-5
    )


def test_a_flat_density_around_zero_has_one_mode_and_no_gini():
    flat = pde.stationary(
        pde.Diffusion(grid=np.linspace(-1, 1, 1001), drift=np.zeros(1001), sigma=1)
    )
    assert len(flat.modes) == 1
    assert np.isnan(flat.gini)


def test_a_distance_needs_the_same_regimes(paper):
    with pytest.raises(pde.InputError, match="needs the regimes"):
        paper.distribution.distance(pde.Distribution(grid=[0, 1], density=[1, 1]))


def test_in_the_mobile_preset_some_escape_within_a_survey_and_most_stay():
    solution = pde.solve(pde.Parameters.preset("mobile"))
    below = solution.density * np.array([[1], [1], [0]]) / solution.shares[:2].sum()
    start = pde.Distribution(grid=solution.grid, density=below, regimes=("L", "W", "H"))
    assert 0.05 < pde.evolve(solution, [8], start=start)[0].shares[2] < 0.2
    assert solution.signaling == "interior"
    assert len(solution.modes) == 2
