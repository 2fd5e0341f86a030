"""`povertytrap run`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from . import options
from .terminal import terminal

if TYPE_CHECKING:
    from ..pde import Solution

_DEFAULT_FOLDER = Path("povertytrap-run")
_CAPTIONS = {
    "densities": "Simulated households at the end of the run, over the stationary densities.",
    "shares_over_time": "The regimes' shares, when everyone starts in the trap.",
    "paths": "Four households that start in the trap. At k*, one in W pays, and its wealth drops.",
    "survival": "How long each passage takes, from the backward equation.",
    "drifts": "Saving in each regime. Wealth settles where a curve falls through zero.",
    "mpc_curve": "The MPC from the sample panel, with 95% bands. Upgrades bias plain differences.",
}


def run(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="By default povertytrap-run, numbered if that exists."),
    ] = None,
    households: options.Households = 100_000,
    preset: options.Preset = None,
    config: options.Config = None,
    changes: options.Changes = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Solve, simulate and cross-check; write a panel, figures and a report."""
    with terminal(as_json) as screen:
        from .. import compare, pde, simulate
        from ..pde.base.display import Table, strict_json, tables_of
        from ..pde.base.files import free_name
        from . import exhibits
        from .folder import Folder
        from .report import report

        parameters = options.parameters(preset, config, changes)
        path = out or (_DEFAULT_FOLDER if overwrite else free_name(_DEFAULT_FOLDER))
        folder = Folder(
            path,
            ("report.html", "results.json", "panel.parquet"),
            list(_CAPTIONS),
            overwrite=overwrite,
        )
        settings: dict[str, Any] = {"seed": seed, "threads": threads}
        with exhibits.second_process(threads, screen.warn) as submit:
            of_the_model = submit(partial(exhibits.of_the_model, parameters, **settings))
            with screen.progress("Solving"):
                solution = pde.solve(parameters)
            with screen.progress("Simulating and checking") as bar:
                check = compare.check(solution, households=households, progress=bar, **settings)
            with screen.progress("Drawing"):
                of_the_check = submit(partial(exhibits.of_the_check, check))
                years_to_H, times, estimates, drawn = of_the_model()
                panel = path / "panel.parquet"
                simulate.write_panel(panel, solution, truth=True, overwrite=overwrite, **settings)
                for name, files in (drawn | of_the_check()).items():
                    folder.drawn(name, files)
        pictures = {path / f"{name}.png": caption for name, caption in _CAPTIONS.items()}
        document = {
            "passed": check.passed,
            "solution": solution.summary(),
            "passage": times.summary(),
            "estimates": estimates.summary(),
            "check": check.summary(),
            "files": [str(file) for file in folder.files],
        }
        folder.text("results.json", strict_json(document | {"warnings": screen.warnings}))
        given = {name: value for name, value in vars(parameters).items() if value is not None}
        changed = [
            f" --set {n}={v!r}" for n, v in given.items() if v != getattr(pde.Parameters(), n)
        ]
        command = f"povertytrap run --households {households} --seed {seed}{''.join(changed)}"
        tables = [
            table for part in (check, solution, times, estimates) for table in tables_of(part)
        ]
        tables.append(
            Table("Parameters", ["", "value"], [[n, f"{v:.10g}"] for n, v in given.items()])
        )
        folder.text(
            "report.html",
            report(
                "The poverty-trap model, solved and simulated",
                _findings(solution, years_to_H),
                verdict=(
                    check.verdict,
                    f"{check.verdict.upper()}. {' '.join(check.reasons)} The run followed "
                    f"{check.households:,} households for {check.years:,g} years.",
                ),
                warnings=screen.warnings,
                figures=pictures,
                tables=tables,
                command=command,
            ),
        )
        # This loads SciPy and Numba, which must not delay the second process.
        from ..compare.checks.outcome import check_table

        brief = (tables_of(estimates)[0], check_table(check, brief=True))
        screen.result(
            document,
            tables_of(solution)[0].text(),
            times,
            *(t.text() for t in brief),
            f"{folder}: open {path / 'report.html'}",
        )
    raise Exit(0 if check.passed else 1)


def _findings(solution: "Solution", years: float) -> list[str]:
    from ..pde.base.display import amount

    low, waiting, high = (f"{share:.1%}" for share in solution.shares)
    shares = (
        f"In the long run, {low} of households have no opportunity (L), {waiting} have one and are "
        f"waiting (W), and {high} have upgraded (H)."
    )
    if solution.k_star is None:
        return [f"No household pays for the upgrade, so there is no threshold k*. {shares}"]
    escape = (
        f"takes {amount(years, 4)} years on average to get out"
        if years < 1e100
        else "never gets out"
    )
    return [
        f"A household with an opportunity pays for the upgrade once its wealth reaches k* = "
        f"{solution.k_star:.4g}. {shares} One that starts in the trap, with wealth of "
        f"{solution.trap.wealth:.3g} and no opportunity, {escape}."
    ]
