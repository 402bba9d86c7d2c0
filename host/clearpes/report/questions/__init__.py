"""The four questions that a clinician asks of a recording, each with a short answer."""

from clearpes.mechanics import Analysis
from clearpes.report.questions import balloon, lung, synchrony, work
from clearpes.report.questions.answer import Answer

__all__ = ["Answer", "answers"]


def answers(analysis: Analysis) -> dict[str, Answer]:
    return {
        "balloon": balloon.answer(analysis),
        "work": work.answer(analysis),
        "lung": lung.answer(analysis),
        "synchrony": synchrony.answer(analysis),
    }
