"""Forward equations as users write them, bugs and all. They share no code with the package."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from povertytrap import pde


def even(lower, upper, nodes):
    return np.linspace(lower, upper, nodes)


def graded(lower, upper, nodes):
    return lower + (upper - lower) * np.linspace(0, 1, nodes) ** 1.6


def density(model, grid, *, scheme="upwind", bug=None, noise=1.0, rates=1.0, drift=0.0):
    """`noise` and `rates` are wrong factors, and `drift` a wrong term."""
    size, regimes = grid.size, len(model.regimes)

    def on_grid(rows):
        rows = np.broadcast_to(rows, model.drift.shape)
        return np.array([np.interp(grid, model.grid, row) for row in rows])

    mu, sigma = on_grid(model.drift) + drift, noise * on_grid(model.sigma)
    variance = {"no half": 2 * sigma**2, "sigma": sigma}.get(bug, sigma**2)
    ahead, behind = np.append(np.diff(grid), 0), np.append(0, np.diff(grid))
    ahead[-1], behind[0] = behind[-1], ahead[0]
    widths = (ahead + behind) / 2
    if bug == "equal cells":
        ahead = behind = np.full(size, np.diff(grid).mean())
    cell = (ahead + behind) / 2
    up, down = np.maximum(mu, 0) / ahead, np.maximum(-mu, 0) / behind
    if scheme == "central":
        is_monotone = np.abs(mu) * np.maximum(ahead, behind) <= variance
        up, down = np.where(is_monotone, [mu / cell / 2, -mu / cell / 2], [up, down])
    above = below = variance
    if bug == "no Ito term":
        above, below = ((variance + np.roll(variance, shift, axis=1)) / 2 for shift in (-1, 1))
    up, down = up + above / 2 / ahead / cell, down + below / 2 / behind / cell

    switching = rates * (model.rates.T if bug == "transposed" else model.rates)
    moves = [
        sparse.diags_array([u[:-1], d[1:]], offsets=[1, -1]) for u, d in zip(up, down, strict=True)
    ]
    generator = (sparse.block_diag(moves) + sparse.kron(switching, sparse.eye(size))).tolil()
    for rule in model.stopping:
        source, target = (model.index(name) * size for name in (rule.regime, rule.destination))
        for node in np.flatnonzero(grid >= rule.threshold):
            landing = np.abs(grid - grid[node] + rule.cost * (bug != "no payment")).argmin()
            generator[source + node, target + landing] = 1e7
    forward = (generator - sparse.diags_array(np.ravel(generator.sum(axis=1)))).T
    # A tiny rate of restarting evenly makes the system regular, with no node to normalise by.
    mass = spsolve(
        sparse.csc_array(1e-9 * sparse.eye(size * regimes) - forward), np.ones(size * regimes)
    )
    mass = mass.reshape(regimes, size) / mass.sum()
    values = {"probabilities": mass, "one width": mass / (mass @ widths).sum()}.get(
        bug, mass / widths
    )
    return pde.Distribution(grid=grid, density=values, regimes=tuple(model.regimes))
