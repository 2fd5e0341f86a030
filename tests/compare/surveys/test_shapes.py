"""Files with no header, and wide files."""

import pandas as pd
import pytest

from povertytrap import compare, pde

NAMES = "household,year,wealth,consumption,region"


def mpc(data, **layout):
    return compare.estimate(data, **layout).mpc.first_difference.estimate


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tsv", {"sep": "\t"}),
        ("a.txt", {"sep": " "}),
        ("a.csv", {"sep": ";", "decimal": ","}),
        ("a.csv.gz", {}),
        ("a.xlsx", None),
    ],
)
def test_a_file_with_no_header_is_told_and_then_read_whole(cases, tmp_path, name, options):
    frame = pd.read_csv(cases / "no_header.tsv", sep="\t", header=None)
    write = frame.to_excel if options is None else frame.to_csv
    write(tmp_path / name, header=False, index=False, **options or {})
    with pytest.raises(pde.InputError, match=r"has no header.*5 columns.*--columns"):
        mpc(tmp_path / name)
    found = compare.estimate(tmp_path / name, columns=NAMES)
    assert found.mpc.first_difference.estimate == pytest.approx(0.1111, abs=5e-5)
    assert found.mpc.pooled.rows == len(frame)
    with pytest.raises(pde.InputError, match="5 columns, and 4 are named"):
        mpc(tmp_path / name, columns=NAMES.split(",")[:4])
