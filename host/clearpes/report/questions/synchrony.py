"""Are patient and ventilator in step?"""

from collections import Counter

from clearpes.mechanics import Results, Synchrony
from clearpes.mechanics.measurement.efforts import EXPIRATORY
from clearpes.mechanics.records.breath import Quantity
from clearpes.mechanics.records.events import ASYNCHRONIES, EFFORT_QUANTITIES
from clearpes.report.events import NAMES
from clearpes.report.questions.answer import Answer, Figure, medians
from clearpes.report.wording import commonest, several

_QUESTION = "Are patient and ventilator in step?"
_INDEX = Quantity(
    "Asynchrony index",
    "%",
    "Ineffective, double and reverse-triggered efforts, over inflations plus ineffective efforts.",
)
_PASSIVE = Quantity("Passive inflations", "", "No effort began them. The waveforms don't say what did.")
_SEVERE_PERCENT = 10
_FEW_INFLATIONS = 20  # with fewer, one event moves the index by over half of what is called severe
_PASSIVE_SHARE = 0.1


def answer(analysis: Results) -> Answer:
    counts = analysis.synchrony
    if not counts.inflations:
        return Answer(_QUESTION, _no_inflation(analysis, counts))
    if not any(count for outcome, count in counts.outcomes.items() if outcome != "occluded"):
        text = f"There is no effort to be in step with, in {several(counts.inflations, 'passive inflation')}."
        return Answer(_QUESTION, text, (), _left_out(analysis, counts))

    efforts = [effort for effort in analysis.efforts if not effort.left_out]
    triggered = [effort for effort in efforts if effort.outcome == "triggered"]
    basis = several(counts.inflations, "inflation")
    figures = [
        Figure(_INDEX, f"{counts.asynchrony_index_percent:.1f}", basis, f"up to {_SEVERE_PERCENT}"),
        Figure(_PASSIVE, str(counts.passive_inflations), f"of {basis}"),
        *medians(triggered, EFFORT_QUANTITIES, "effort", "trigger_delay_s", "cycling_delay_s").values(),
    ]
    caveats = [
        f"Weak evidence in {several(count, 'effort')} called {outcome}: {note}."
        for (outcome, note), count in Counter(
            (effort.outcome, note) for effort in efforts for note in effort.notes if note != EXPIRATORY
        ).most_common()
    ]
    if counts.inflations < _FEW_INFLATIONS:
        caveats.append(f"This rests on only {basis}: record for a few minutes.")
    if unknown := counts.outcomes["unknown"]:
        caveats.append(f"{several(unknown, 'effort')} had no Paw or flow to be judged by.")
    text = _verdict(counts, sum(effort.stacked for effort in efforts), analysis.infant)
    return Answer(_QUESTION, text, figures, [*caveats, *_left_out(analysis, counts)])


def _no_inflation(analysis: Results, counts: Synchrony) -> str:
    if why := commonest(inflation.left_out for inflation in analysis.inflations):
        return f"Not known: every inflation was left out ({why}). Record a longer, quiet stretch."
    if analysis.paw is None:
        missing = "Paw and flow" if analysis.flow is None else "Paw"
        return f"Not known: nothing shows what a ventilator did. Record {missing} beside Pes."
    if counts.outcomes["unassisted"]:
        return "No inflation was found: the patient breathes unassisted, or on CPAP."
    return "Not known: no inflation was found. If there was a ventilator, check the Paw and flow lines."


def _verdict(counts: Synchrony, stacked: int, infant: bool) -> str:
    index, passive = counts.asynchrony_index_percent, counts.passive_inflations
    found = ", ".join(
        several(counts.outcomes[each], NAMES[each]) for each in ASYNCHRONIES if counts.outcomes[each]
    )
    many_passive = passive > _PASSIVE_SHARE * counts.inflations
    among = f"in {several(counts.inflations, 'inflation')}"
    if not found:
        text = f"No ineffective effort, double trigger or reverse trigger was found {among}."
    elif index > _SEVERE_PERCENT:
        usual = "" if infant else f", and over {_SEVERE_PERCENT}% is usually called severe"
        text = f"Often not: {found} {among}. The asynchrony index is {index:.1f}%{usual}."
    else:
        text = f"{'Where there is an effort, mostly' if many_passive else 'Mostly'}: {found} {among}."
        text += f" The asynchrony index is {index:.1f}%."
    if stacked:
        text += f" {several(stacked, 'effort')} stacked a second breath."
    if many_passive:
        text += f" No effort began {passive} of the inflations, and the waveforms don't say what did."
    return text


def _left_out(analysis: Results, counts: Synchrony) -> list[str]:
    if not (why := commonest(each.left_out for each in analysis.inflations if each.left_out)):
        return []
    more = several(len(analysis.inflations) - counts.inflations, "more inflation")
    return [f"{more} couldn't be judged (most often: {why})."]
