"""The analytic results of Achdou, Han, Lasry, Lions and Moll."""

import numpy as np
import pytest
from scipy import integrate, stats

from povertytrap import pde, simulate
from povertytrap.pde.hjb.liquidity import solve_liquidity


@pytest.fixture(scope="module", params=[{}, {"gamma": 1, "r": 0.03, "limit": -2, "rise": 0.6}])
def solved(request):
    return solve_liquidity(pde.Liquidity(**request.param))


def test_saving_near_the_limit_goes_as_a_square_root(solved):
    p, (low, high) = solved.parameters, solved.consumption[:, 0]
    assert low == p.low + p.r * p.limit
    nu = low / p.gamma * (p.rho - p.r + p.rise * (1 - (low / high) ** p.gamma))
    saving = np.interp(p.limit + 1e-4, solved.grid, solved.saving[0])
    assert saving == pytest.approx(-np.sqrt(2 * nu * 1e-4), rel=0.02)


def test_the_rich_consume_as_if_there_were_no_risk(solved):
    p = solved.parameters
    mpc = np.gradient(solved.consumption, solved.grid, axis=1)[:, np.searchsorted(solved.grid, 5e4)]
    assert mpc == pytest.approx([(p.rho - (1 - p.gamma) * p.r) / p.gamma] * 2, rel=5e-3)


def test_the_density_has_its_closed_form(solved):
    p, (low, high), grid = solved.parameters, solved.saving, solved.grid
    inside = (grid > p.limit + 0.01) & (high > 0.05)
    exponent = integrate.cumulative_trapezoid(
        p.rise / low[inside] + p.fall / high[inside], grid[inside], initial=0
    )
    flux = (solved.distribution.density * solved.saving)[:, inside]
    np.testing.assert_allclose(flux[1] / flux[1, 0], np.exp(-exponent), rtol=0.01)
    np.testing.assert_allclose(flux[0], -flux[1], rtol=0.01)


def test_simulation_finds_the_density_and_the_mass_at_the_limit(solved):
    p, count = solved.parameters, 40_000
    settings = {"start": pde.State(p.limit + 1, "high"), "steps_per_year": 96, "wave_years": [80]}
    last = simulate.panel(p, households=count, **settings)
    at_limit = last["wealth"] == p.limit
    assert stats.binomtest(at_limit.sum(), count, solved.distribution.mass[0, 0]).pvalue > 1e-3
    for row, (_, part) in zip(solved.distribution.mass, last.groupby("regime"), strict=True):
        levels = p.limit + np.linspace(0.05, 4, 40)
        expected = np.interp(levels, solved.grid, np.cumsum(row))
        found = np.searchsorted(np.sort(part["wealth"]), levels) / count
        assert np.abs(found - expected).max() < 2 / np.sqrt(count)


def test_the_general_forward_equation_gives_the_same_distribution(solved):
    found, levels = (
        pde.stationary(solved.diffusion),
        solved.parameters.limit + np.geomspace(0.01, 5),
    )
    for mine, theirs in zip(found.cumulative, solved.distribution.cumulative, strict=True):
        np.testing.assert_allclose(
            np.interp(levels, found.grid, mine), np.interp(levels, solved.grid, theirs), atol=1e-3
        )
