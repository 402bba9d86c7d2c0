"""How stressed is the lung? Holds answer first, and breaths only for what no hold gave."""

from clearpes.mechanics import Breath, Hold, Results
from clearpes.mechanics.records.breath import QUANTITIES
from clearpes.mechanics.records.events import HoldKind
from clearpes.report.questions import balloon
from clearpes.report.questions.answer import Answer, Figure, from_hold, last_with, medians
from clearpes.report.wording import known, measured, why_atypical, why_none

_QUESTION = "How stressed is the lung?"
_TOP, _BOTTOM, _DRIVING = "pl_end_inspiration_cmh2o", "pl_end_expiration_cmh2o", "pl_driving_cmh2o"
_ENDS = {_TOP: "end-inspiration", _BOTTOM: "end-expiration"}
_DIFFER_CMH2O = 3.0


def answer(analysis: Results) -> Answer:
    if analysis.paw is None:
        return Answer(_QUESTION, "Not known: transpulmonary pressure needs Paw. Record it beside Pes.")
    holds, breaths = analysis.holds, measured(analysis.breaths, "active", "passive")
    plateau, rest = static_holds(holds)
    static = from_hold(plateau, _TOP, _DRIVING, "pl_by_elastance_cmh2o", "plateau_cmh2o", "driving_cmh2o")
    static |= from_hold(rest, _BOTTOM, "total_peep_cmh2o", "peepi_cmh2o")
    wanted = [name for name in _ENDS if name not in static and not why_atypical(breaths, name)]
    dynamic = medians(breaths, QUANTITIES, "breath", *wanted)

    sentences = [*_pressures("Static", static), *_pressures("Dynamic", dynamic)]
    if driving := static.get(_DRIVING):
        sentences.append(f"Transpulmonary driving pressure is {driving.value} cmH2O.")
    if sentences and _BOTTOM not in static | dynamic:
        sentences.append("At end-expiration it isn't known.")
    caveats = [
        *balloon.doubt(analysis),
        *_about_inspiration(holds, plateau, _TOP in dynamic),
        *([] if rest else [_about_expiration(holds, breaths, _BOTTOM in dynamic)]),
        *_disagreements(holds),
    ]
    text = " ".join(sentences) or "Not known: no hold or breath gave a transpulmonary pressure."
    return Answer(_QUESTION, text, [*static.values(), *dynamic.values()], caveats)


def static_holds(holds: tuple[Hold, ...]) -> tuple[Hold | None, Hold | None]:
    """The holds that speak for end-inspiration and for end-expiration."""
    rest = last_with([hold for hold in holds if hold.kind == "end-expiratory"], _BOTTOM)
    return last_with(holds, _DRIVING) or last_with(holds, _TOP), rest or last_with(holds, _BOTTOM)


def _pressures(opening: str, figures: dict[str, Figure]) -> list[str]:
    parts = [f"{figures[name].value} cmH2O at {end}" for name, end in _ENDS.items() if name in figures]
    return [f"{opening} transpulmonary pressure is {' and '.join(parts)}."] if parts else []


def _hold_to_do(holds: tuple[Hold, ...], kind: HoldKind, name: str) -> str:
    if why := why_none([hold for hold in holds if hold.kind == kind], name):
        return f"No {kind} hold gave a static pressure ({why}): repeat it with the patient relaxed."
    return f"Do an {kind} hold."


def _about_inspiration(holds: tuple[Hold, ...], plateau: Hold | None, from_breaths: bool) -> list[str]:
    if plateau is None:
        resistive = (
            "The end-inspiratory figure includes resistive pressure, unless the breaths have a pause. "
        )
        return [resistive * from_breaths + _hold_to_do(holds, "end-inspiratory", _TOP)]
    why = plateau.why_empty.get(_DRIVING)
    return [f"There is no transpulmonary driving pressure: {why}."] if why else []


def _about_expiration(holds: tuple[Hold, ...], breaths: list[Breath], from_breaths: bool) -> str:
    cure = _hold_to_do(holds, "end-expiratory", _BOTTOM)
    if from_breaths:
        return (
            f"The end-expiratory figure is from the {len(known(breaths, _BOTTOM))} of {len(breaths)} breaths "
            f"before which air had stopped leaving. {cure}"
        )
    why = why_atypical(breaths, _BOTTOM) or why_none(breaths, _BOTTOM) or "no breath was measured"
    return f"There is no end-expiratory figure: {why}. {cure}"


def _disagreements(holds: tuple[Hold, ...]) -> list[str]:
    return [
        f"At {end} the holds range from {values.min():z.1f} to {values.max():z.1f} cmH2O: holds.csv has each."
        for name, end in _ENDS.items()
        if len(values := known(holds, name)) and values.max() - values.min() > _DIFFER_CMH2O
    ]
