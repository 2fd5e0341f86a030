"""Validate a forward equation of your own: upwind differences, on one coarse grid and on two."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from povertytrap import compare, pde

solution = pde.solve()
p = solution.parameters


def upwind_density(nodes):
    grid, step = np.linspace(p.k_min, 25, nodes, retstep=True)
    blocks = []
    for drift in solution.to_frame(grid)["drift"].to_numpy().reshape(3, -1):
        up, down = (
            np.maximum(sign * drift, 0) / step + p.sigma**2 / 2 / step**2 for sign in (1, -1)
        )
        blocks.append(sparse.diags_array([up[:-1], down[1:]], offsets=[1, -1]))
    rates = (
        sparse.block_diag(blocks) + sparse.kron(solution.diffusion.rates, sparse.eye(nodes))
    ).tolil()
    for node in np.flatnonzero(grid >= solution.k_star):  # W pays phi and moves to H, very fast.
        rates[nodes + node, 2 * nodes + node - round(p.phi / step)] = 1e6
    forward = (rates - sparse.diags_array(np.ravel(rates.sum(axis=1)))).T.tolil()
    anchor = np.arange(3 * nodes) == np.searchsorted(grid, solution.attractor_L)
    forward[np.flatnonzero(anchor)] = anchor
    density = spsolve(forward.tocsc(), 1.0 * anchor).reshape(3, -1)
    return pde.Distribution(
        grid=grid, density=density / density.sum() / step, regimes=("L", "W", "H")
    )


coarse = compare.check(solution, density=upwind_density(251), households=30_000)
limit = compare.check(solution, density=[upwind_density(n) for n in (301, 601)], households=30_000)
print(coarse, limit, sep="\n\n")
assert coarse.cause == "coarse grid"
assert limit.passed
