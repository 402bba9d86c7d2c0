"""The four questions that a clinician asks of a recording, each with a short answer."""

from clearpes.mechanics import Results
from clearpes.mechanics.records.events import HOLD_QUANTITIES
from clearpes.report.questions import balloon, lung, synchrony, work
from clearpes.report.questions.answer import Answer

__all__ = ["Answer", "answers"]


def answers(analysis: Results) -> dict[str, Answer]:
    found = {
        "balloon": balloon.answer(analysis),
        "work": work.answer(analysis),
        "lung": lung.answer(analysis),
        "synchrony": synchrony.answer(analysis),
    }
    return {name: _for_an_infant(each) for name, each in found.items()} if analysis.infant else found


def _for_an_infant(answer: Answer) -> Answer:
    """The usual values are adults'. Only the occlusion test's ratio is the same at any size."""
    kept = HOLD_QUANTITIES["ratio"]
    figures = [each if each.quantity == kept else each._replace(usual="") for each in answer.figures]
    return answer._replace(figures=figures)
