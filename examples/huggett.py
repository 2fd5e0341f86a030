"""Validate a Huggett economy that textbook upwinding solves, from its tables alone.

It writes model.csv and two densities, which this command checks as well:

    povertytrap check --model model.csv --density g500.csv --density g1000.csv
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from povertytrap import compare

GAMMA, RHO, INTEREST = 2, 0.05, 0.03
INCOME, RISE, FALL = np.array([[0.1], [0.2]]), 0.6, 0.3


def generator(saving, step):
    size = saving.shape[1]
    up, down = (np.maximum(sign * saving, 0).ravel() / step for sign in (1, -1))
    moves = sparse.diags_array([up[:-1], -up - down, down[1:]], offsets=[1, 0, -1])
    return moves + sparse.kron([[-RISE, RISE], [FALL, -FALL]], sparse.eye_array(size))


def saving_on(grid, step):
    income = INCOME + INTEREST * grid
    value = (INCOME + RHO * grid) ** (1 - GAMMA) / (1 - GAMMA) / RHO
    for _ in range(60):
        demand = np.maximum(np.diff(value) / step, 1e-6) ** (-1 / GAMMA)
        saving = np.pad(np.maximum(income[:, :-1] - demand, 0), ((0, 0), (0, 1)))
        saving += np.pad(np.minimum(income[:, 1:] - demand, 0), ((0, 0), (1, 0)))
        system = (RHO + 0.1) * sparse.eye_array(value.size) - generator(saving, step)
        reward = (income - saving) ** (1 - GAMMA) / (1 - GAMMA) + 0.1 * value
        value = spsolve(system.tocsc(), reward.ravel()).reshape(2, -1)
    return saving


def density_of(saving, step):
    forward = generator(saving, step).T.tolil()
    forward[0] = step  # In place of one equation: the density sums to one.
    return spsolve(forward.tocsc(), np.eye(saving.size)[0]).reshape(2, -1)


folder = Path(tempfile.mkdtemp())
wealth, step = np.linspace(-0.15, 2, 1000, retstep=True)
saving = saving_on(wealth, step)
columns = {"wealth": wealth, "drift_low": saving[0], "drift_high": saving[1], "sigma": 0}
rates = {"rate_low_high": RISE, "rate_high_low": FALL}
pd.DataFrame(columns | rates).to_csv(folder / "model.csv", index=False)

# Both densities come from those policies, since it is the forward equation that is on trial.
for nodes in (500, 1000):
    grid, step = np.linspace(wealth[0], wealth[-1], nodes, retstep=True)
    low, high = density_of(np.array([np.interp(grid, wealth, row) for row in saving]), step)
    table = pd.DataFrame({"wealth": grid, "low": low, "high": high})
    table.to_csv(folder / f"g{nodes}.csv", index=False)

model = compare.read_model(folder / "model.csv")
check = compare.check(model, density=[folder / "g500.csv", folder / "g1000.csv"])
print(check, f"The tables are in {folder}", sep="\n")
assert check.passed
