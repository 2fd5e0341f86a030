"""Skewed, noisy and inflating panels, made without the package's simulator."""

import numpy as np
import pandas as pd

THRESHOLD = 1000


def one_attractor(log_wealth):
    return -0.15 * log_wealth


def no_drift(log_wealth):
    return 0 * log_wealth


def a_floor(log_wealth):
    """The hardest null: the poor catch up, the middle falls, and the rich stay as they are."""
    return 0.3 * np.maximum(-1 - log_wealth, 0) - 0.2 * np.exp(-4 * (log_wealth + 0.5) ** 2)


def a_threshold(log_wealth):
    """Attractors at about a fifth of THRESHOLD and five times it."""
    return 0.45 * np.tanh(2 * log_wealth) - 0.28 * log_wealth


def survey(
    drift=one_attractor,
    *,
    seed=0,
    households=1000,
    years=(2010, 2012, 2015, 2018),
    error=0.2,
    effects=0.0,
    villages=0,
    inflation=0.1,
    zeros=0.0,
    typos=0.0,
    burn_in=0,
):
    """Log wealth starts normal with an s.d. of 1.2, a Gini of 0.6, and moves by `drift` a wave.

    `effects` is the s.d. of a permanent household scale. With `villages`, half of each variance
    is shared within one. `burn_in` waves pass unseen.
    Consumption is linear in wealth, with an MPC of 0.05.
    """
    generator, shape = np.random.default_rng(seed), (len(years), households)
    village = np.arange(households) % (villages or households)

    def normals():
        own, shared = generator.normal(size=(2, households))
        return (own + shared[village]) / 2**0.5 if villages else own

    state = [1.2 * normals()]
    for _ in range(burn_in + len(years) - 1):
        state.append(state[-1] + drift(state[-1]) + 0.3 * normals())
    true = THRESHOLD * np.exp(np.array(state[burn_in:]) + effects * normals())
    prices = (1 + inflation) ** (np.array(years)[:, None] - years[0]) * np.ones(shape)
    wealth = true * np.exp(error * generator.normal(size=shape))
    wealth *= np.where(generator.random(shape) < typos, 100, 1)
    wealth *= generator.random(shape) >= zeros * 2 / (1 + true / THRESHOLD)
    consumption = (800 + 0.05 * true) * np.exp(0.1 * generator.normal(size=shape))
    columns = {
        "household": np.arange(households),
        "year": np.array(years)[:, None],
        "wealth": wealth * prices,
        "consumption": consumption * prices,
        "income": consumption * prices * np.exp(generator.normal(0.1, 0.3, shape)),
        "village": village,
        "prices": 100 * prices,
    }
    return pd.DataFrame({name: np.broadcast_to(v, shape).T.ravel() for name, v in columns.items()})
