import numpy as np
import pandas as pd
import pytest
from scipy import stats

from povertytrap import pde, simulate
from povertytrap.simulate import Survey, Transfer

ITEMS = ["wealth", "income", "consumption"]


def surveyed(model, households=20_000, years=4, **design):
    return simulate.panel(
        model, households=households, years=years, survey=Survey(**design), truth=True
    )


def is_share(outcomes, expected):
    return stats.binomtest(int(np.sum(outcomes)), len(outcomes), expected).pvalue > 1e-4


@pytest.mark.parametrize(
    "design",
    [
        {"wealth_error": 0.1, "income_error": 0.2, "consumption_error": 0.3, "nonresponse": 0.2},
        {"attrition": 0.1, "attrition_slope": 2},
        {"refreshments": [(2, 50)]},
        {"oversample": 3},
        {"flows": "totals"},
        {"transfers": [Transfer(year=1.5, amount=1)]},
    ],
)
def test_survey_effects_leave_true_paths_alone(fast, design):
    both = surveyed(fast, 2000, **design).merge(surveyed(fast, 2050), on=["household", "year"])
    both = both[both["treated"] == 0] if "treated" in both else both
    assert len(both) > 3000
    assert both["true_wealth_x"].equals(both["true_wealth_y"])
    assert both["regime_x"].equals(both["regime_y"])


def test_a_survey_does_not_depend_on_chunks_or_threads(fast):
    survey = Survey(
        wealth_error=0.1,
        attrition=0.1,
        attrition_slope=1,
        oversample=2,
        transfers=[Transfer(year=1, amount=1, up_to=2)],
    )
    small, large = (
        simulate.panel(fast, households=n, survey=survey, threads=t)
        for n, t in ((100, 1), (30_000, 2))
    )
    pd.testing.assert_frame_equal(large[: len(small)], small, check_exact=True)


def test_listed_waves_are_rows_of_the_regular_panel(fast):
    listed, regular = (
        simulate.panel(fast, households=50, **w)
        for w in ({"wave_years": [1, 2.5, 9]}, {"every": 0.5})
    )
    pd.testing.assert_frame_equal(
        listed, regular[regular["year"].isin([1, 2.5, 9])].reset_index(drop=True)
    )


def test_totals_add_up_the_flows_of_every_step(fast):
    monthly = simulate.panel(fast, households=200, years=4, every=1 / 12)
    totals = simulate.panel(
        fast, households=200, wave_years=[0, 1, 4], survey=Survey(flows="totals")
    )
    for item in ITEMS[1:]:
        flows, found = (
            monthly[item].to_numpy().reshape(200, -1) / 12,
            totals[item].to_numpy().reshape(200, 3),
        )
        assert np.isnan(found[:, 0]).all()
        np.testing.assert_allclose(found[:, 1:].T, [flows[:, :12].sum(1), flows[:, 12:48].sum(1)])


@pytest.mark.parametrize("kind", ["relative", "additive"])
def test_measurement_errors_have_their_size_and_are_independent(fast, kind):
    panel = surveyed(fast, wealth_error=0.1, consumption_error=0.3, errors=kind)
    assert panel["income"].equals(panel["true_income"])
    errors = []
    for item, size in (("wealth", 0.1), ("consumption", 0.3)):
        seen, true = panel[item], panel[f"true_{item}"]
        errors.append(
            (seen - true if kind == "additive" else np.log(seen / true) + size**2 / 2) / size
        )
        assert stats.kstest(errors[-1], "norm").pvalue > 1e-3
    assert abs(errors[0].corr(errors[1])) < 4 / len(panel) ** 0.5
    assert abs(errors[0].autocorr()) < 4 / len(panel) ** 0.5


def test_items_go_missing_one_by_one(fast):
    missing = surveyed(fast, nonresponse=0.2)[ITEMS].isna()
    assert is_share(missing["income"], 0.2)
    assert is_share(missing.all(axis=1), 0.2**3)


def test_attrition_is_for_good_and_compounds_over_gaps(fast):
    panel = simulate.panel(
        fast, households=20_000, wave_years=[0, 1, 5], survey=Survey(attrition=0.1)
    )
    by_household = panel.groupby("household")["year"].agg(["size", "max"])
    assert {*map(tuple, by_household.to_numpy())} == {(1, 0), (2, 1), (3, 5)}
    assert is_share(by_household["max"] == 5, 0.9**5)


def test_attrition_can_take_the_poor_first(fast):
    panel = surveyed(fast, years=1, attrition=0.2, attrition_slope=2)
    first = panel[panel["year"] == 0]
    stayed = first["household"].isin(panel.loc[panel["year"] == 1, "household"])
    chance = 0.8 ** ((first["wealth"] / fast.mean_wealth) ** -2)
    for group in (first["wealth"] < 13, first["wealth"] > 21):
        assert is_share(stayed[group], chance[group].mean())


def test_a_refreshment_joins_from_the_population_of_its_day(fast):
    survey = Survey(refreshments=[(10, 20_000)], attrition=0.1)
    panel = simulate.panel(fast, households=10, every=10, start="trap", survey=survey)
    joined = panel[panel["household"] >= 10].groupby("household").first()
    assert (len(joined), {*joined["year"]}) == (20_000, {10})
    assert is_share(joined["regime"] == "H", pde.evolve(fast, [10])[0].shares[2])


def test_weights_undo_oversampling(fast):
    panel = surveyed(fast, 100_000, 0, oversample=4, poor_share=0.2)
    line = np.interp(0.2, fast.distribution.cumulative.sum(axis=0), fast.grid)
    assert panel["household"].nunique() == 100_000
    assert (panel["wealth"] < line).mean() == pytest.approx(0.5, abs=0.015)
    assert panel["weight"].mean() == pytest.approx(1, abs=0.01)
    assert np.average(panel["wealth"], weights=panel["weight"]) == pytest.approx(
        fast.mean_wealth, abs=0.08
    )


def test_a_refreshment_is_screened_on_wealth_after_the_transfers(paper):
    transfers = [Transfer(year=1, amount=3)]
    survey = Survey(oversample=5, refreshments=[(2, 5000)], transfers=transfers)
    panel = simulate.panel(paper, households=10, years=2, survey=survey)
    recruits = panel[(panel["household"] % 10**10 >= 10) & (panel["year"] == 2)]
    poor, others = (rows["wealth"] for _, rows in recruits.groupby("weight"))
    assert poor.max() < others.min()
    assert len(poor) / 5000 == pytest.approx(0.25 / (0.25 + 0.75 / 5), abs=0.03)


def test_oversampling_among_equals_gets_a_warning(paper):
    with pytest.warns(pde.AccuracyWarning, match="nobody is oversampled"):
        simulate.panel(paper, households=10, start="trap", survey=Survey(oversample=5))


def test_a_transfer_past_the_threshold_triggers_signaling(paper):
    settings = {
        "households": 4000,
        "years": 2,
        "start": pde.State(10.3, "W"),
        "survey": Survey(transfers=[Transfer(year=1, amount=8, share=0.3)]),
    }
    panel, changes = simulate.panel(paper, **settings), simulate.regime_changes(paper, **settings)
    before, after = (panel[panel["year"] == year].set_index("household") for year in (1, 2))
    assert is_share(after["treated"], 0.3)
    assert before["transfer"].sum() == 0
    assert after["transfer"].equals(8.0 * after["treated"])
    signaled = changes[changes["to_regime"] == "H"].set_index("household")
    assert signaled.index.equals(before.query("treated == 1 and regime == 'W'").index)
    assert (signaled["year"] == 1).all()
    np.testing.assert_allclose(signaled["wealth"], before.loc[signaled.index, "wealth"] + 8 - 9)


def test_a_windfalls_size_is_uniform(fast):
    amounts = surveyed(fast, transfers=[Transfer(year=0, amount=1, up_to=3)]).query("transfer > 0")[
        "transfer"
    ]
    assert stats.kstest(amounts, stats.uniform(1, 2).cdf).pvalue > 1e-3


def test_each_type_follows_its_own_model(paper, fast):
    mixed = surveyed({paper: 0.3, fast: 0.7}, 5000)
    assert is_share(mixed.groupby("household")["type"].max(), 0.7)
    for index, model in enumerate((paper, fast)):
        chosen = mixed["type"] == index
        pd.testing.assert_frame_equal(
            mixed[chosen].drop(columns="type"), surveyed(model, 5000)[chosen]
        )


def test_regime_changes_explain_the_panels_regimes(paper, fast):
    model, settings = {paper: 0.5, fast: 0.5}, {"households": 3000, "years": 60, "start": "trap"}
    last = simulate.regime_changes(model, **settings).groupby("household")["to_regime"].last()
    final = simulate.panel(model, **settings).groupby("household")["regime"].last()
    assert last.reindex(final.index).fillna("L").tolist() == final.tolist()


def test_truth_columns_agree_with_the_observed_ones(paper):
    panel = surveyed(paper)
    np.testing.assert_allclose(panel["true_apc"], panel["consumption"] / panel["income"], rtol=1e-5)
    saving = panel["income"] - 0.02 * panel["wealth"] - panel["consumption"]
    np.testing.assert_allclose(panel["true_drift"], saving, atol=1e-5)
    rentier = (panel["regime"] == "L") & (panel["wealth"] > paper.k_star)
    assert rentier.any()
    assert rentier.equals(panel["phenotype"] == "decaying rentier")


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"wealth_error": 10}, "write 0.1"),
        ({"attrition": 1}, "below 1"),
        ({"attrition_slope": 1}, "Set both"),
        ({"flows": "total"}, "Did you mean totals"),
        ({"refreshments": [(1.5, 10)]}, "at a wave"),
        ({"refreshments": [1, 10]}, "pairs"),
        ({"transfers": [Transfer(year=4, amount=1)]}, "No wave follows"),
        ({"transfers": [Transfer(year=1, amount=500)]}, "k_max"),
    ],
)
def test_a_bad_design_is_named(fast, design, message):
    with pytest.raises(pde.InputError, match=message):
        surveyed(fast, **design)
