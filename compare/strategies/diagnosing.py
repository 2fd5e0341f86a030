"""Running the built-in strategies on a user's panel."""

from collections.abc import Iterator, Mapping
from typing import Unpack

from ...pde.base.display import show
from ...pde.base.errors import InputError, warn
from ...pde.base.validation import one_of
from ..estimators.overall import estimate_apc, estimate_mpc
from ..estimators.sensitivity import shift_caveats, shifts
from ..surveys.layout import Data, Layout, LayoutSettings
from ..surveys.loading import load
from ..surveys.observations import Observations
from .builtin import NOT_RUN, TOO_LITTLE, Choices, TooLittleData
from .catalogue import TESTS
from .conclusion import Context, threshold_text
from .diagnosis import Diagnosis
from .dynamics import nonparametric
from .strategy import Verdict


def diagnose(
    data: Data,
    *,
    scale: str | None = None,
    wave_effects: bool | None = None,
    **layout: Unpack[LayoutSettings],
) -> Diagnosis:
    """Run every built-in strategy on a DataFrame or a file, read as by `estimate`.

    Parameters
    ----------
    data
        A DataFrame or a path. It needs an id, a time and wealth. A strategy that needs more than
        the panel has is skipped.
    scale
        "log" or "level", for the tests of wealth. By default, logs if wealth is skewed.
    wave_effects
        Whether to take out what all households share at a wave. By default the tests of wealth
        do, and those of consumption do not. False suits real values whose common growth counts.
    **layout
        The columns, how they are written, clusters and trimming; see `estimate`.

    Returns
    -------
    Diagnosis
        Whether each strategy rejects its null at 5%. Economies without a trap can reject too, and
        `study` measures how often.

    Examples
    --------
    >>> from povertytrap import compare, pde, simulate
    >>> one_attractor = pde.Diffusion(grid=[0, 20], drift=[2, -2], sigma=1)
    >>> panel = simulate.panel(one_attractor, households=1000, years=4)
    >>> compare.diagnose(panel).answers["nonparametric"]
    'nothing found'
    """
    choices = Choices(
        None if scale is None else one_of("scale", scale, ("log", "level")),
        None if wave_effects is None else bool(wave_effects),
    )
    panel = load(data, Layout(**layout), truth=False, optional=("income", "consumption"))
    verdicts, skipped, answers = {}, {}, {}
    for name, test in TESTS.items():
        try:
            verdicts[name] = test.decide_and_warn(panel, choices)
        except InputError as error:
            skipped[name] = str(error)
            answers[name] = TOO_LITTLE if isinstance(error, TooLittleData) else NOT_RUN
    caveats = list(_caveats(panel, verdicts, choices))
    for caveat in caveats:
        warn(caveat)
    context = Context(
        households=len(panel.household_names),
        pairs=panel.ends.size,
        first_wave=panel.wave_name(0),
        is_relative=choices.wave_effects is not False,
        has_caveats=bool(panel.doubts or caveats),
        answers=answers,
        notes=(*panel.notes, *_notes_on_scale(panel, verdicts, choices)),
    )
    return Diagnosis(verdicts, skipped, panel.dropped, context)


def _caveats(
    data: Observations, verdicts: Mapping[str, Verdict], choices: Choices
) -> Iterator[str]:
    for item in ("income", "consumption"):
        if (count := data.dropped.get(f"no {item}", 0)) > data.time.size / 4:
            yield (
                f"{count:,} rows are left out of every test for want of {item}. To test wealth on "
                f"them too, give --{item} none."
            )
    if "nonparametric" in verdicts and verdicts["nonparametric"].details["knee"]:
        yield from _caveats_on_zeros(data, verdicts["nonparametric"], choices)
    by_wave = bool(choices.wave_effects)
    found = {
        "mpc.first_difference": "mpc" in verdicts
        and estimate_mpc(data, "first_difference", by_wave),
        "apc.ratio_of_means": "apc" in verdicts and estimate_apc(data, "ratio_of_means"),
    }
    tested = {key: estimate for key, estimate in found.items() if estimate}
    for caveat in shift_caveats(tested, list(shifts(data, tested, by_wave))):
        yield f"For the tests of consumption, judging by all households: {caveat}"


def _notes_on_scale(
    data: Observations, verdicts: Mapping[str, Verdict], choices: Choices
) -> Iterator[str]:
    if "nonparametric" not in verdicts:
        return
    details = verdicts["nonparametric"].details
    in_logs = details["scale"] == "log"
    why = "as asked" if choices.scale else f"since it is {'not ' * (not in_logs)}skewed"
    if "wealth" not in data.logs:
        other = "level" if in_logs else "log"
        yield f"Wealth is tested in {details['scale']}s, {why}. The other is --scale {other}."
    if details["knee"]:
        yield (
            f"{details['not_positive']:,} rows have no wealth, or debts. They are kept, by taking "
            f"asinh(wealth / {show(details['knee'], 3)}) for the log."
        )


def _caveats_on_zeros(data: Observations, whole: Verdict, choices: Choices) -> Iterator[str]:
    """A zero that stands for no answer looks like ruin and recovery, and moves a threshold."""
    try:
        rest = nonparametric(data.among(data.numbers["wealth"] > 0), choices._replace(scale="log"))
    except InputError:
        return
    one, other = (verdict.details["crossing_interval"] for verdict in (whole, rest))
    if whole.found != rest.found or (whole and (one[0] > other[1] or other[0] > one[1])):
        finding = f"a threshold at {threshold_text(rest)}" if rest else "no threshold"
        yield (
            f"Zeros and debts decide the test of a threshold: without them, nonparametric finds "
            f"{finding} (p = {rest.details['p_value']:.2g}). If they are real, they belong in it, "
            "and leaving them out hides the ruined. Check how the survey coded no answer."
        )
