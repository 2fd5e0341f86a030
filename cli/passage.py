"""`povertytrap passage`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from . import options
from .terminal import terminal


def passage(
    simulated: Annotated[
        bool, Option("--simulate/--no-simulate", help="Without, give the PDE's times alone.")
    ] = True,
    from_regime: Annotated[
        str | None, Option(metavar="REGIME", help="Start here, not in L.")
    ] = None,
    from_wealth: Annotated[
        float | None, Option(help="Start here, not at L's attractor (in H, at H's).")
    ] = None,
    to_regime: Annotated[
        str | None, Option(metavar="REGIME", help="Time one passage: to this regime.")
    ] = None,
    to_above: Annotated[float | None, Option(help="... to this much wealth or more.")] = None,
    to_below: Annotated[float | None, Option(help="... to this much wealth or less.")] = None,
    hold_regime: Annotated[
        bool, Option("--hold-regime", help="... by noise alone, never changing regime.")
    ] = False,
    figure: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Where to draw the survival curves (.png, .pdf or .svg). With simulation and "
            "without --json, the default is survival.png, numbered if that exists.",
        ),
    ] = None,
    households: options.Households = 20_000,
    steps_per_year: options.StepsPerYear = 12,
    preset: options.Preset = None,
    config: options.Config = None,
    changes: options.Changes = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Time the escape from the trap, by PDE and by simulation."""
    with terminal(as_json) as screen:
        from .. import compare, pde
        from ..pde.base.files import free_name

        parameters = options.parameters(preset, config, changes)
        target = options.target(to_regime, to_above, to_below)
        if figure is None and simulated and not as_json:
            figure = Path("survival.png") if overwrite else free_name(Path("survival.png"))
        options.require_figure_path(figure, overwrite=overwrite)
        with screen.progress("Timing passages") as progress:
            solution, start = pde.solve(parameters), None
            if target is not None:
                rest = (from_regime == "H" and solution.attractor_H) or solution.trap.wealth
                start = pde.State(rest if from_wealth is None else from_wealth, from_regime or "L")
            elif hold_regime or {from_regime, from_wealth} != {None}:
                raise pde.InputError("Say where to: --to-regime, --to-above or --to-below.")
            times = compare.metastability(
                solution.diffusion.within(from_regime or "L") if hold_regime else solution,
                start=start,
                target=target,
                simulated=simulated,
                households=households,
                steps_per_year=steps_per_year,
                seed=seed,
                threads=threads,
                progress=progress,
            )
        screen.result(times.summary(), times, figure and f"Survival curves: {figure}")
        if figure is not None:
            from ..compare.figures import style, survival

            style.save([partial(survival, times)], [figure], overwrite=overwrite)
