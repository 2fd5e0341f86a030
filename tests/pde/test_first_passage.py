import numpy as np
import pytest
from processes import brownian, double_well, double_well_potential
from scipy import integrate, stats

from povertytrap import pde
from povertytrap.pde import State, Target


def test_brownian_passage_has_the_inverse_gaussian_law():
    found = pde.passage(brownian(0.5, lower=-20, upper=3), Target(above=2), start=State(0))
    years = [0.5, 2, 4, 20]
    assert found.years == pytest.approx(4, rel=1e-4)
    np.testing.assert_allclose(
        found.survival(years), stats.invgauss(1, scale=4).sf(years), atol=1e-4
    )


def test_the_chance_of_either_end_is_the_gamblers_ruin():
    found = pde.chance(
        brownian(0.5, lower=-3, upper=3), Target(above=2), before=Target(below=-1), start=State(0)
    )
    assert found == pytest.approx((1 - np.exp(-1)) / (1 - np.exp(-3)), rel=1e-5)


@pytest.mark.parametrize(("sigma", "kramers_error"), [(0.2, 0.04), (0.1, 0.01)])
def test_escape_from_a_well_equals_its_double_integral(sigma, kramers_error):
    x = np.linspace(-2.5, 1, 200_001)
    potential = double_well_potential(x, sigma)
    inner = integrate.cumulative_trapezoid(np.exp(-potential), x, initial=0)[x >= -1]
    exact = 2 / sigma**2 * np.trapezoid(inner * np.exp(potential[x >= -1]), x[x >= -1])
    well = double_well(sigma)
    assert pde.passage(well, Target(above=1), start=State(-1)).years == pytest.approx(
        exact, rel=1e-3
    )
    assert pde.passage(well, Target(below=-1), start=State(1)).years == pytest.approx(
        exact, rel=1e-3
    )
    assert pde.kramers(well, -1, start=State(1)) == pytest.approx(exact, rel=kramers_error)


def test_noise_alone_meets_the_reference(paper):
    found = pde.passage(
        paper.diffusion.within("L"), Target(above=paper.attractor_H), start=paper.trap
    )
    # The reference has three digits, and its level is the node nearest to the attractor.
    assert found.years == pytest.approx(1.19e5, rel=0.01)
    assert pde.kramers(paper, paper.attractor_H) == pytest.approx(found.years, rel=0.1)


def test_kramers_warns_of_a_shallow_well():
    with pytest.warns(pde.AccuracyWarning, match="shallow"):
        pde.kramers(double_well(0.5), 1, start=State(-1))


def test_kramers_has_nothing_to_say_downhill(paper):
    assert pde.kramers(paper, 9, start=State(5, "L")) is None


def test_an_upgrade_lasts_an_exponential_time(paper):
    found = pde.passage(paper, "L", start=State(14, "H"))
    assert found.years == pytest.approx(500)
    assert found.survival([500]) == pytest.approx([np.exp(-1)], abs=1e-5)


def test_a_very_rare_escape_is_exponential():
    found = pde.passage(pde.solve(pde.Parameters(phi=12)), "H")
    assert 1e25 < found.years < 1e27
    assert found.error < 0.01 * found.years
    assert found.survival([found.years]) == pytest.approx([np.exp(-1)], abs=1e-4)


def test_a_target_that_may_be_missed_is_never_reached_on_average():
    rates = [[0, 1, 3], [0, 0, 0], [0, 0, 0]]
    fork = pde.Diffusion(grid=[0, 1], drift=np.zeros((3, 2)), sigma=1, rates=rates)
    assert pde.passage(fork, "1", start=State(0.5, "0")).years == np.inf
    assert pde.chance(fork, "1", before="2", start=State(0.5, "0")) == pytest.approx(0.25)


def test_a_basin_ends_at_the_repeller(paper):
    basin = pde.basin(paper, State(14, "W"))
    assert (basin.regime, basin.above) == ("W", pytest.approx(13.2055, abs=0.005))
    assert pde.passage(paper, basin).years < pde.passage(paper, "H").years


def test_a_target_off_the_grid_is_refused(paper):
    with pytest.raises(pde.InputError, match="k_max"):
        pde.passage(paper, Target(above=1000))


def test_kramers_ignores_a_well_that_lies_behind():
    assert pde.kramers(double_well(0.3), 0.9, start=State(0.3)) is None


def test_a_short_route_on_a_vast_grid_is_resolved():
    wide = pde.Diffusion(grid=[0, 1e4], drift=np.zeros((2, 2)), sigma=0.1, rates=[[0, 1], [1, 0]])
    found = pde.chance(wide, Target("0", below=1), before="1", start=State(1.1, "0"))
    assert found == pytest.approx(np.exp(-(2**0.5)), rel=1e-3)


def test_survival_blurred_by_the_grid_is_reported():
    found = pde.passage(pde.solve(pde.Parameters(sigma=0.03)), Target(above=8), start=State(2, "L"))
    with pytest.warns(pde.AccuracyWarning, match="survival"):
        found.survival([29])


@pytest.mark.parametrize("side", [1, -1])
def test_without_noise_a_resting_point_is_approached_but_never_reached(side):
    grid = np.linspace(-10, 10, 41)
    model = pde.Diffusion(grid=grid, drift=side - grid / 5, sigma=0)

    def years(level):
        target = Target(above=level) if side > 0 else Target(below=-level)
        return pde.passage(model, target, start=State(0)).years

    assert years(4) == pytest.approx(5 * np.log(5), rel=0.005)
    assert years(5) == np.inf


@pytest.mark.parametrize(
    ("drift", "sigma"),
    [(lambda k: -(k**0.5), lambda k: 0), (lambda k: (1 - k) / 2, lambda k: 1.5 * k**0.5)],
)
def test_a_target_beside_a_square_root_is_doubted_and_the_next_node_is_not(drift, sigma):
    grid = np.linspace(0, 20, 401)
    model = pde.Diffusion(grid=grid, drift=drift(grid), sigma=sigma(grid))
    with pytest.warns(pde.AccuracyWarning, match="aim at the next node, 0.05,"):
        assert pde.passage(model, Target(below=0), start=State(1)).years == np.inf
    assert pde.passage(model, Target(below=0.05), start=State(1)).years < 3


def test_geometric_noise_is_linear_so_a_target_beside_zero_is_not_doubted():
    grid = np.linspace(0, 100, 11)
    model = pde.Diffusion(grid=grid, drift=-0.1 * grid, sigma=0.2 * grid)
    years = pde.passage(model, Target(below=1), start=State(4)).years
    assert years == pytest.approx(np.log(4) / (0.1 + 0.2**2 / 2), rel=1e-3)
