"""Sparse Gaussian elimination that never subtracts (Grassmann, Taksar and Heyman).

For rates Q between states and rates of exit e, this solves x (diag(e + Q·1) − Q) = b.
Each pivot is summed from the rates that remain, so every entry of x keeps its relative
accuracy, however rare the exit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spilu

from ..base.arrays import Floats, Integers
from ..base.jit import compiled

# Longer times count as never.
LONGEST_YEARS = 1e100
# A rate of exit that changes no shorter time, yet keeps every system regular.
NEGLIGIBLE_RATE = 1e-150
# Unsigned, so that Numba does not test every index for counting from the end.
Indices = NDArray[np.uint64]
_ONE = np.uint64(1)


class Elimination:
    """The order of elimination and its fill, which all rates of exit share."""

    def __init__(self, rates: sparse.csr_array) -> None:
        self.order = _minimum_degree_order(rates)
        ordered = rates[self.order][:, self.order]
        links = sparse.csr_array(sparse.triu(ordered + ordered.T, k=1))
        pattern = _filled_pattern(links.indptr.astype(np.int64), links.indices.astype(np.int64))
        self.starts, self.later = (indices.astype(np.uint64) for indices in pattern)
        self._links = self._on_pattern(rates)

    def factor(self, exits: Floats, rates: sparse.csr_array | None = None) -> "Factors":
        """Factorise, optionally with other `rates` between the same pairs of states."""
        outward, inward = self._links.copy() if rates is None else self._on_pattern(rates)
        holding = _eliminate(self.starts, self.later, outward, inward, exits[self.order])
        return Factors(self, outward, inward, holding)

    def _on_pattern(self, rates: sparse.csr_array) -> Floats:
        """The rates from each state to its later neighbours, and from them back."""
        early, late = (
            np.repeat(self.order, np.diff(self.starts).astype(int)),
            self.order[self.later],
        )
        if not early.size:  # SciPy answers an empty index with a sparse array.
            return np.zeros((2, 0))
        return np.array([rates[early, late], rates[late, early]])


@dataclass(frozen=True)
class Factors:
    """The chain with its states eliminated one by one."""

    pattern: Elimination
    outward: Floats
    inward: Floats
    holding: Floats

    def occupation(self, mass: Floats) -> Floats:
        """From the start `mass`, the expected time spent in each state until exit."""
        p = self.pattern
        return _substitute(
            p.order, p.starts, p.later, self.outward, self.inward, self.holding, mass
        )


def _minimum_degree_order(rates: sparse.csr_array) -> Indices:
    """SciPy offers this ordering only with a factorisation, so ask for the crudest one."""
    dominant = rates.sign() + sparse.eye_array(rates.shape[0]) * 1e12
    crude = spilu(
        sparse.csc_array(dominant),
        drop_tol=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.argsort(crude.perm_c).astype(np.uint64)


@compiled
def _filled_pattern(starts: Integers, links: Integers) -> tuple[Integers, Integers]:
    """For each state, the later states that it touches by the time it is eliminated."""
    states = starts.size - 1
    filled, later = np.zeros(states + 1, np.int64), np.empty(4 * links.size + states, np.int64)
    child, sibling, seen = np.full(states, -1), np.full(states, -1), np.full(states, -1)
    for state in range(states):
        begin = end = filled[state]
        if later.size < begin + states:
            later = np.concatenate((later, np.empty_like(later)))
        seen[state] = state
        # A state inherits the neighbours of those whose first later neighbour it is.
        neighbours, source = links[starts[state] : starts[state + 1]], child[state]
        while True:
            for neighbour in neighbours:
                if seen[neighbour] != state:
                    seen[neighbour], later[end] = state, neighbour
                    end += 1
            if source < 0:
                break
            neighbours, source = later[filled[source] : filled[source + 1]], sibling[source]
        for last in range(begin + 1, end):  # Insertion sort: these rows are short.
            while last > begin and later[last - 1] > later[last]:
                later[last - 1], later[last] = later[last], later[last - 1]
                last -= 1
        filled[state + 1] = end
        if end > begin:
            sibling[state], child[later[begin]] = child[later[begin]], state
    return filled, later[: filled[states]].copy()


@compiled
def _eliminate(
    starts: Indices, later: Indices, outward: Floats, inward: Floats, exits: Floats
) -> Floats:
    """Reroute every path through each state in turn, in place. Returns the holding times."""
    holding = np.empty_like(exits)
    for state in range(exits.size):
        begin, end = starts[state], starts[state + 1]
        total = exits[state]
        for link in range(begin, end):
            total += outward[link]
        holding[state] = 1 / total
        for first in range(begin, end):
            leaving, visits = outward[first] / total, inward[first]
            exits[later[first]] += visits * (exits[state] / total)
            link = starts[later[first]]
            for second in range(first + _ONE, end):
                while later[link] != later[second]:
                    link += _ONE
                outward[link] += visits * (outward[second] * holding[state])
                inward[link] += inward[second] * leaving
    return holding


@compiled
def _substitute(
    order: Indices,
    starts: Indices,
    later: Indices,
    lower: Floats,
    upper: Floats,
    holding: Floats,
    right: Floats,
) -> Floats:
    x, result = np.empty(order.size), np.empty(order.size)
    for state in range(order.size):
        x[state] = right[order[state]]
    for state in range(order.size):
        passed_on = x[state] * holding[state]
        for link in range(starts[state], starts[state + 1]):
            x[later[link]] += lower[link] * passed_on
    for state in range(order.size - 1, -1, -1):
        total = x[state]
        for link in range(starts[state], starts[state + 1]):
            total += upper[link] * x[later[link]]
        x[state] = result[order[state]] = total * holding[state]
    return result
