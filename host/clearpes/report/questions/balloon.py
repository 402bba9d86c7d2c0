"""Is the balloon sound? Only an occlusion test can say."""

import numpy as np

from clearpes.flags import Flag
from clearpes.mechanics import Occlusion, Results
from clearpes.mechanics.records.breath import PASSING_RATIOS
from clearpes.mechanics.records.events import HOLD_QUANTITIES
from clearpes.report.events import span_of, verdict
from clearpes.report.questions.answer import Answer, Figure
from clearpes.report.wording import commonest, lasting, several

_QUESTION = "Is the balloon sound?"
_PASSING = "{} to {}".format(*PASSING_RATIOS)
_MOST_SHOWN = 3
_OLD_TEST_S = 3600
_LEAST_FLAT_S = 5


def doubt(analysis: Results) -> list[str]:
    """For each answer that rests on the size of Pes."""
    tests = _scored(analysis)
    if not (failed := sum(not test.passed for test in tests)):
        return []
    which = f"{failed} of its {len(tests)} tests" if len(tests) > 1 else "its test"
    return [f"The balloon failed {which}, so numbers from Pes may be wrong."]


def answer(analysis: Results) -> Answer:
    tests, fs = _scored(analysis), analysis.cleaned.fs
    flat_s = np.count_nonzero(analysis.cleaned.flags[analysis.included] & Flag.FLAT.value) / fs
    caveats = []
    if flat_s >= _LEAST_FLAT_S:
        caveats.append(f"Pes is flat or disconnected for {lasting(flat_s)}: check the line and the filling.")
    if not tests:
        return Answer(
            _QUESTION, f"Not known. The balloon's position is unconfirmed: {_why(analysis)}", (), caveats
        )

    if unscored := len(analysis.occlusions) - len(tests):
        caveats.append(f"{several(unscored, 'other test')} gave no ratio ({_why_unscored(analysis)}).")
    if sum(not effort.left_out for test in tests for effort in test.efforts) == 1:
        caveats.append("The ratio rests on one effort or press: repeat the test to be sure.")
    if (since_s := analysis.extent[1] - tests[-1].start_s) > _OLD_TEST_S:
        caveats.append(f"The last test was {lasting(since_s)} before the end, and balloons leak: repeat it.")
    figures = [
        Figure(
            HOLD_QUANTITIES["ratio"],
            f"{test.ratio:.2f}",
            f"test at {test.start_s:.0f} s",
            _PASSING,
            span_of(test),
        )
        for test in tests[-_MOST_SHOWN:]
    ]
    return Answer(_QUESTION, _tested(tests), figures, caveats)


def _scored(analysis: Results) -> list[Occlusion]:
    return [test for test in analysis.occlusions if test.passed is not None]


def _why_unscored(analysis: Results) -> str:
    return commonest(
        each.left_out for test in analysis.occlusions if test.passed is None for each in test.efforts
    )


def _why(analysis: Results) -> str:
    if analysis.occlusions:
        return f"the occlusion test gave no ratio ({_why_unscored(analysis)}). Repeat it."
    if analysis.paw is None:
        return "the occlusion test needs Paw. Record it beside Pes."
    return (
        "no occlusion test was found. Do an end-expiratory hold through a few efforts, or press on the chest "
        "of a passive patient."
    )


def _tested(tests: list[Occlusion]) -> str:
    last, ratios = tests[-1], [test.ratio for test in tests]
    passed = sum(bool(test.passed) for test in tests)
    found = f"{verdict(last)} the occlusion test, with a Pes/Paw ratio of {last.ratio:.2f}"
    if len(tests) > 1:
        found = (
            f"passes {passed} of {len(tests)} occlusion tests, with Pes/Paw ratios of {min(ratios):.2f} to "
            f"{max(ratios):.2f}"
        )
    found = f"The balloon {found} ({_PASSING} passes)."
    if not last.passed:
        opening = "Not at the last test" if passed else "No"
        return f"{opening}. {found} Check its position and filling, and test again."
    if passed == len(tests):
        return f"Yes. {found}"
    since = tests[max(index for index, test in enumerate(tests) if not test.passed) + 1]
    return f"From {since.start_s:.0f} s, yes. {found} Don't rely on Pes before then."
