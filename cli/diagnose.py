"""`povertytrap diagnose`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from . import options
from .survey_flags import File, with_layout
from .terminal import terminal

_TABLES = ("verdicts.csv", "crossings.csv", "curves.csv", "diagnosis.tex", "conclusion.txt")
_FIGURES = ("asset_dynamics", "asset_growth")


@with_layout
def diagnose(
    file: File,
    layout: dict[str, Any],
    scale: Annotated[
        str | None, Option(metavar="log|level", help="By default, logs if wealth is skewed.")
    ] = None,
    wave_effects: Annotated[
        bool | None,
        Option(
            "--wave-effects/--no-wave-effects",
            help="Take out what all households share at a wave. By default, in the tests of "
            "wealth but not in those of consumption.",
            show_default=False,
        ),
    ] = None,
    out: options.Folder = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Test a panel of yours for thresholds, twin peaks and other signs of a trap."""
    with terminal(as_json) as screen:
        from .. import compare

        folder = options.folder(out, _TABLES, _FIGURES, overwrite=overwrite)
        with screen.progress("Testing"):
            result = compare.diagnose(file, scale=scale, wave_effects=wave_effects, **layout)
            if folder:
                from ..compare import figures
                from ..compare.strategies.diagnosis import crossing_table, curve_table

                folder.table("verdicts.csv", result.to_frame())
                folder.table("crossings.csv", crossing_table(result))
                folder.table("curves.csv", curve_table(result))
                folder.text("diagnosis.tex", result.to_latex())
                caveats = [f"Warning: {text}" for text in screen.warnings]
                folder.text("conclusion.txt", "\n\n".join([result.conclusion, *caveats]) + "\n")
                for name in _FIGURES:
                    folder.figure(name, partial(getattr(figures, name), result))
        screen.result(result.summary(), result, folder)
