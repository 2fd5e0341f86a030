import dataclasses

import pytest

from povertytrap import pde


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigma": 0}, "sigma must be above 0"),
        ({"alpha": 1}, "alpha must be below 1"),
        ({"rho": float("nan")}, "finite"),
        ({"phi": 10**400}, "finite"),
        ({"gamma": "2"}, "must be a number"),
        ({"gamma": True}, "must be a number"),
        ({"phi": None}, "must be a number"),
        ({"lambda_WL": -1}, "at least 0"),
        ({"A_H": 0.9}, "above A_L"),
        ({"delta": 2}, "2% is 0.02"),
        ({"lambda_lh": 1}, "Did you mean lambda_LH"),
        ({"self": 1}, "Unknown parameter"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(pde.InputError, match=message):
        pde.Parameters().replace(**changes)


def test_parameters_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        pde.Parameters().phi = 1


def test_lambda_WL_follows_lambda_HL_through_changes():
    solution = pde.solve(pde.Parameters.preset("fast-turnover").replace(lambda_HL=0.04), nodes=257)
    assert solution.diffusion.rates[1, 0] == 0.04


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_config_reads_in_any_encoding(tmp_path, encoding, line_end):
    text = '# café\nformat = 1\npreset = "fast-turnover"\n[parameters]\nphi = 8\n'
    (tmp_path / "a.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert pde.read_config(tmp_path / "a.toml") == pde.Parameters.preset("fast-turnover").replace(
        phi=8
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rho = 0,05", "line 1.*decimal point"),
        ("# nothing", "no settings"),
        ("format = 2", "Upgrade"),
        ("sigm = 1", "Did you mean sigma"),
        ("phi = 1\n[parameters]\nphi = 2", "both"),
        ("preset = 3", "Unknown preset"),
        ("[paramters]\nphi = 2", "paramters"),
    ],
)
def test_a_bad_config_is_named(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(pde.InputError, match=f"a.toml.*{message}"):
        pde.read_config(tmp_path / "a.toml")
