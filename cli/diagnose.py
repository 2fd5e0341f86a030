"""`povertytrap diagnose`."""

from typing import Any

from . import options
from .survey_flags import File, with_layout
from .terminal import terminal


@with_layout
def diagnose(
    file: File,
    layout: dict[str, Any],
    as_json: options.AsJson = False,
) -> None:
    """Run the built-in strategies on a panel of yours."""
    with terminal(as_json) as screen:
        from .. import compare

        with screen.progress("Testing"):
            result = compare.diagnose(file, **layout)
        screen.result(result.summary(), result)
