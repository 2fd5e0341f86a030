import numpy as np
import pandas as pd
import pytest
from scipy import stats

from povertytrap import pde, simulate


def test_a_panel_is_tidy_and_follows_the_policies(paper):
    panel = simulate.panel(paper, households=500, years=6, every=1.5)
    assert list(panel) == ["household", "year", "wealth", "income", "consumption", "regime"]
    assert panel["year"].tolist() == [0, 1.5, 3, 4.5, 6] * 500
    np.testing.assert_allclose(
        panel["income"], np.where(panel["regime"] == "H", 1.25, 1) * panel["wealth"] ** 0.33
    )
    for row, (_, rows) in zip(paper.consumption, panel.groupby("regime"), strict=True):
        np.testing.assert_allclose(rows["consumption"], np.interp(rows["wealth"], paper.grid, row))


def test_a_household_depends_only_on_the_seed_and_its_id(fast):
    small = simulate.panel(fast, households=37, seed=4, threads=1)
    large = simulate.panel(fast, households=30_000, seed=4, threads=3)
    pd.testing.assert_frame_equal(large[: len(small)], small, check_exact=True)
    sparse = simulate.panel(fast, households=30_000, seed=4, every=10, threads=1)
    pd.testing.assert_frame_equal(
        large[large["year"] % 10 == 0].reset_index(drop=True), sparse, check_exact=True
    )
    assert not np.isin(simulate.panel(fast, households=37, seed=5)["wealth"], large["wealth"]).any()


def test_the_stationary_start_is_drawn_from_the_density(paper):
    first = simulate.panel(paper, households=200_000, years=0)
    assert (
        stats.chisquare(first["regime"].value_counts(sort=False), 200_000 * paper.shares).pvalue
        > 1e-3
    )
    cumulative = paper.distribution.cumulative.sum(axis=0)
    assert (
        stats.kstest(first["wealth"], lambda k: np.interp(k, paper.grid, cumulative)).pvalue > 1e-3
    )


def test_the_trap_and_given_states_are_where_households_start(paper):
    trapped = simulate.panel(paper, households=3, years=0, start="trap")
    assert trapped[["wealth", "regime"]].to_numpy().tolist() == [[paper.attractor_L, "L"]] * 3
    given = simulate.panel(
        paper, years=0, start=pd.DataFrame({"wealth": [4, 20], "regime": ["H", "W"]})
    )
    assert given[["wealth", "regime"]].to_numpy().tolist() == [[4, "H"], [11, "H"]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"households": 0}, "households must be from 1"),
        ({"every": 0.3}, "whole number of steps"),
        ({"every": 3}, "multiple of every"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"start": "trapp"}, "Did you mean trap"),
        ({"start": pde.State(1e6, "L")}, "at most"),
        ({"start": pd.DataFrame({"wealth": [np.nan], "regime": ["L"]})}, "finite"),
        ({"households": 10**9}, "GB of memory.*write_panel"),
        ({"wave_years": [3, 1]}, "increasing"),
        ({"wave_years": [0, 1], "years": 1}, "not both"),
    ],
)
def test_bad_settings_are_named(paper, settings, message):
    with pytest.raises(pde.InputError, match=message):
        simulate.panel(paper, **settings)
