import numpy as np
import pandas as pd
import pytest

from povertytrap import pde, simulate
from povertytrap.simulate import Survey

ITEMS = ["wealth", "income", "consumption"]
EVERYTHING = {
    "scale": 1.2,
    "consumption_loading": 0.5,
    "wealth_decay": 0.1,
    "village_size": 10,
    "village_effect": 0.4,
    "village_shock": 0.2,
    "currency": 1000,
    "income_factor": 2,
    "growth": 0.02,
    "inflation": 0.05,
    "gross_errors": 0.01,
    "zeros": 0.03,
    "digits": 2,
    "wealth_top_code": 1e5,
}


def panel(model, households=20_000, **settings):
    return simulate.panel(
        model, households=households, wave_years=[0, 1, 4], survey=Survey(**settings), truth=True
    )


def log_units(frame, plain, item="wealth"):
    return np.log(frame[item] / plain[item]).to_numpy().reshape(-1, 3)


@pytest.fixture(scope="module")
def plain(paper):
    return panel(paper)


def test_nothing_that_is_only_measured_changes_a_path(paper, plain):
    frame = panel(paper, **EVERYTHING)
    assert frame["true_k"].equals(plain["wealth"])
    assert frame[["regime", "phenotype"]].equals(plain[["regime", "phenotype"]])


def test_each_effect_keeps_its_draws_when_others_are_on(paper, plain):
    zeros, both = panel(paper, zeros=0.1), panel(paper, zeros=0.1, gross_errors=0.1, scale=1)
    assert (zeros["wealth"] == 0).equals(both["wealth"] == 0)
    assert both["true_wealth"].equals(panel(paper, scale=1)["wealth"])


def test_the_scale_is_permanent_and_each_item_has_its_loading(paper, plain):
    frame = panel(paper, scale=1.5, consumption_loading=0.4)
    scale = log_units(frame, plain)
    assert scale.std() == pytest.approx(1.5, rel=0.02)
    np.testing.assert_allclose(scale[:, 2], scale[:, 0], atol=1e-12)
    np.testing.assert_allclose(log_units(frame, plain, "consumption"), 0.4 * scale, atol=1e-12)


def test_a_decaying_scale_keeps_its_spread_and_forgets_by_the_year(paper, plain):
    scale = log_units(panel(paper, scale=1, wealth_decay=0.2), plain)
    years = np.array([0, 1, 4])
    expected = np.exp(-0.2 * np.abs(years - years[:, None]))
    np.testing.assert_allclose(np.cov(scale.T), expected, atol=0.035)


def test_a_village_shares_a_lasting_effect_and_passing_shocks(paper, plain):
    frame = panel(paper, village_size=4, village_effect=0.6, village_shock=0.3)
    assert frame["village"].equals(frame["household"] // 4)
    by_village = log_units(frame, plain).reshape(-1, 4, 3)
    assert np.ptp(by_village, axis=1).max() < 1e-12
    np.testing.assert_allclose(np.cov(by_village[:, 0].T), 0.36 + 0.09 * np.eye(3), atol=0.03)


def test_currency_growth_and_inflation_compound(paper, plain):
    frame = panel(paper, currency=50, growth=0.02, inflation=0.1, consumption_factor=0.5)
    unit = 50 * (1.02 * 1.1) ** plain["year"].to_numpy()[:, None]
    np.testing.assert_allclose(frame[ITEMS], plain[ITEMS] * unit * [1, 1, 0.5])


def test_the_truth_is_what_an_estimator_aims_at_in_the_surveys_units(paper):
    frame = panel(paper, 2000, currency=100, consumption_factor=3, scale=0.5, income_loading=2)
    np.testing.assert_allclose(frame["true_apc"], frame["consumption"] / frame["income"], rtol=1e-4)
    low = frame[frame["regime"] == "L"].groupby("household").filter(lambda rows: len(rows) == 3)
    wealth, consumption, mpc = (
        low[name].to_numpy().reshape(-1, 3) for name in ("wealth", "consumption", "true_mpc")
    )
    slope = np.diff(consumption) / np.diff(wealth)
    assert np.median(slope / mpc[:, 1:]) == pytest.approx(1, abs=0.01)


def test_misreporting_has_its_rates_and_leaves_the_truth(paper, plain):
    frame = panel(paper, gross_errors=0.02, zeros=0.05, nonresponse=0.2)
    assert frame["true_wealth"].equals(plain["wealth"])
    for item, zeros in (("wealth", 0.05), ("income", 0)):
        shares = (frame[item] / plain[item]).round(6).value_counts(normalize=True)
        slips = 0.01 * (1 - zeros)
        found = shares.reindex([0, 0.01, 100], fill_value=0)
        np.testing.assert_allclose(found, [zeros, slips, slips], atol=0.003)
        assert frame[item].isna().mean() == pytest.approx(0.2, abs=0.005)


def test_reports_are_rounded_and_then_top_coded(paper):
    frame = panel(paper, 500, scale=3, digits=2, wealth_top_code=123)
    expected = [min(float(f"{value:.2g}"), 123) for value in frame["true_wealth"]]
    assert frame["wealth"].tolist() == expected
    assert frame["wealth"].max() == 123 < frame["income"].max()


@pytest.mark.parametrize("name", ["a.csv", "a.dta", "a.parquet"])
def test_a_realistic_panel_is_stored_and_regenerated(paper, tmp_path, name):
    settings = {"households": 300, "years": 2, "truth": True, "survey": Survey(**EVERYTHING)}
    simulate.write_panel(tmp_path / name, paper, **settings)
    simulate.regenerate(tmp_path / name, tmp_path / "again.parquet")
    again = pd.read_parquet(tmp_path / "again.parquet")
    pd.testing.assert_frame_equal(again, simulate.panel(paper, **settings), check_dtype=False)


def test_settings_that_are_off_stay_out_of_the_metadata(plain):
    assert list(plain.attrs["povertytrap"]["survey"])[-1] == "transfers"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"village_shock": 0.1}, "nothing without village_size"),
        ({"income_loading": 2}, "nothing without scale"),
        ({"inflation": 5}, "inflation"),
        ({"digits": 1.5}, "digits"),
        ({"currency": 0}, "currency"),
    ],
)
def test_a_senseless_setting_is_refused(settings, message):
    with pytest.raises(pde.InputError, match=message):
        Survey(**settings)


def test_prices_that_would_overflow_are_refused(paper):
    with pytest.raises(pde.InputError, match="shorten the panel"):
        simulate.panel(paper, households=1, years=2000, survey=Survey(inflation=0.9))
