"""Every number in the paper: as printed, by its method, converged, and simulated."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ... import pde
from ...pde.base.display import Displayed, Table, show, tables_of
from ...pde.base.validation import whole_number
from ...pde.hjb.published import solve_as_published
from ...simulate.parallel.workers import Progress, Workers
from .anatomy import Anatomy, anatomy
from .evidence import evidence
from .measures import simulated_numbers, solved_numbers
from .printed import PRINTED


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Replication(Displayed):
    """`numbers` has a row for each number in the paper, and `evidence` explains the differences.

    Thresholds and values are inputs to the simulation, so they have no simulated counterpart.
    """

    solution: pde.Solution
    numbers: pd.DataFrame
    anatomy: Anatomy
    evidence: pd.DataFrame

    def summary(self) -> dict[str, Any]:
        """The document that `povertytrap replicate --json` prints."""
        numbers, points = self.numbers.to_dict("index"), self.evidence.to_dict("records")
        return {"numbers": numbers, **self.anatomy.summary(), "evidence": points}

    def _tables(self) -> list[Table]:
        numbers = [
            [label, printed, show(method, 4), show(converged, 4), show(simulated, 4), show(se, 1)]
            for label, printed, method, converged, simulated, se in self.numbers.to_numpy()
        ]
        header = ["", "printed", "its method", "converged", "simulated", "se"]
        points = [
            [str(point), what, show(value)] for point, what, value in self.evidence.to_numpy()
        ]
        return [
            Table("The paper's numbers", header, numbers),
            *tables_of(self.anatomy),
            Table(
                "Why they differ, at the paper's calibration (docs/replication.md)",
                ["point", "", ""],
                points,
                labels=2,
            ),
        ]


def replicate(
    parameters: pde.Parameters | None = None,
    *,
    households: int = 100_000,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Replication:
    """Compute each of the paper's numbers three ways, at its calibration or at `parameters`."""
    households = whole_number("households", households, at_least=1000, at_most=2_000_000)
    workers, solution = Workers(threads, progress), pde.solve(parameters)
    simulated = simulated_numbers(
        solution, households=households, seed=seed, workers=workers.part(0, 0.6)
    )
    columns: dict[str, dict[str, Any]] = {
        "label": {key: printed.label for key, printed in PRINTED.items()},
        "printed": {key: printed.text for key, printed in PRINTED.items()},
        "its_method": solved_numbers(solve_as_published(solution.parameters)),
        "converged": solved_numbers(solution),
        "simulated": {key: value for key, (value, _) in simulated.items()},
        "se": {key: error for key, (_, error) in simulated.items()},
    }
    return Replication(
        solution=solution,
        numbers=pd.DataFrame(columns).loc[list(PRINTED)],
        anatomy=anatomy(solution),
        evidence=pd.DataFrame(evidence()),
    )
