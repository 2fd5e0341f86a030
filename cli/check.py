"""`povertytrap check`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from . import options
from .terminal import terminal


def check(
    households: options.Households = 100_000,
    density: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Test this stationary density in place of ours: CSV, Parquet, Excel, Stata or "
            "MATLAB .mat, with columns wealth, L, W and H.",
        ),
    ] = None,
    years: Annotated[
        float | None, Option(help="Length of the run. By default, until its start is forgotten.")
    ] = None,
    steps_per_year: options.StepsPerYear = 12,
    decimal: options.Decimal = None,
    figure: options.FigurePath = None,
    preset: options.Preset = None,
    config: options.Config = None,
    changes: options.Changes = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Test the forward equation against simulated households."""
    with terminal(as_json) as screen:
        from .. import compare, pde
        from ..simulate.parallel.cluster import connected

        parameters = options.parameters(preset, config, changes)
        options.require_figure_path(figure, overwrite=overwrite)
        claimed = None if density is None else compare.read_density(density, decimal=decimal)
        with connected(scheduler) as client, screen.progress("Checking") as progress:
            result = compare.check(
                pde.solve(parameters),
                density=claimed,
                households=households,
                years=years,
                steps_per_year=steps_per_year,
                seed=seed,
                threads=threads,
                client=client,
                progress=progress,
            )
        screen.result(result.summary(), result)
        if figure is not None:
            from ..compare.figures import densities, style

            style.save([partial(densities, result)], [figure], overwrite=overwrite)
    raise Exit(0 if result.passed else 1)
