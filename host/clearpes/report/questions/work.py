"""How hard is the patient working?"""

import numpy as np

from clearpes.mechanics import Effort, Results
from clearpes.mechanics.measurement.efforts import EXPIRATORY
from clearpes.mechanics.records.breath import QUANTITIES, Quantity
from clearpes.mechanics.records.events import EFFORT_QUANTITIES
from clearpes.report.questions import balloon
from clearpes.report.questions.answer import Answer, Figure, from_hold, last_with, medians
from clearpes.report.wording import USUAL, USUAL_EFFORT, commonest, known, measured, several

_QUESTION = "How hard is the patient working?"
_FALL = Quantity("Fall of Pes", "cmH2O", "From its level at rest to the nadir of the effort.")
_GASTRIC = "pdi_cmh2o", "pdi_ptp_cmh2o_s", "expiratory_pga_cmh2o"
_FEW_EFFORTS = 5
_PASSIVE_SHARE = 0.1
_LEAST_PDI_SHARE = 0.25  # of muscle pressure


def chest_wall(analysis: Results) -> str:
    wall = analysis.chest_wall
    how = {
        "given": "as given",
        "measured": f"measured on {wall.evidence}",
        "assumed": f"assumed: {wall.evidence}",
    }
    return f"{wall.elastance_cmh2o_l:.{0 if analysis.infant else 1}f} cmH2O/L, {how[wall.source]}"


def open_efforts(analysis: Results) -> list[Effort]:
    """Those that were measured, outside holds."""
    return [each for each in analysis.efforts if not each.left_out and each.outcome != "occluded"]


def answer(analysis: Results) -> Answer:
    efforts = open_efforts(analysis)
    occluded = from_hold(
        last_with(analysis.holds, "occlusion_pressure_cmh2o"), "occlusion_pressure_cmh2o", "p01_cmh2o"
    )
    if not efforts:
        return Answer(_QUESTION, _no_effort(analysis), list(occluded.values()), balloon.doubt(analysis))

    figures = medians(efforts, EFFORT_QUANTITIES, "effort", "pmus_cmh2o")
    if analysis.flow is None:
        figures["pmus_cmh2o"] = figures["pmus_cmh2o"]._replace(quantity=_FALL, usual=USUAL["swing_cmh2o"])
    active = measured(analysis.breaths, "active")
    figures |= medians(active, QUANTITIES, "breath", "ptp_cmh2o_s_min", "wob_campbell_j_l")
    corrected = medians(efforts, EFFORT_QUANTITIES, "effort", "peepi_corrected_cmh2o")
    figures |= corrected or medians(efforts, EFFORT_QUANTITIES, "effort", "peepi_cmh2o")
    figures |= medians(efforts, EFFORT_QUANTITIES, "effort", *_GASTRIC) | occluded
    caveats = [*balloon.doubt(analysis), *_caveats(analysis, efforts)]
    return Answer(_QUESTION, _typical(analysis, figures), list(figures.values()), caveats)


def _no_effort(analysis: Results) -> str:
    if passive := analysis.synchrony.passive_inflations:
        but = " outside the holds" if any(not each.left_out for each in analysis.efforts) else ""
        return f"No effort was measured{but}, in {several(passive, 'passive inflation')}."
    if why := commonest(each.left_out or "against a closed airway" for each in analysis.efforts):
        return f"Not known: no effort could be measured ({why}). Record a longer, quiet stretch."
    return "No effort was found. If the patient was breathing, check the balloon and its line."


def _typical(analysis: Results, figures: dict[str, Figure]) -> str:
    size, has_flow = figures["pmus_cmh2o"].value, analysis.flow is not None
    low, high = USUAL_EFFORT["pmus_cmh2o" if has_flow else "swing_cmh2o"]
    side = "under" if float(size) < low else "over" if float(size) > high else "within"
    does = "takes a muscle pressure of" if has_flow else "lowers Pes by"
    usual = "" if analysis.infant else f", {side} the usual {low} to {high}"
    text = f"A typical effort {does} {size} cmH2O{usual}."
    if product := figures.get("ptp_cmh2o_s_min"):
        text += f" In active breaths the pressure-time product is {product.value} cmH2O·s/min."
    counts = analysis.synchrony
    if counts.passive_inflations > _PASSIVE_SHARE * counts.inflations:
        text += f" No effort began {counts.passive_inflations} of {several(counts.inflations, 'inflation')}."
    return text


def _caveats(analysis: Results, efforts: list[Effort]) -> list[str]:
    caveats = []
    if analysis.flow is None:
        caveats.append("With no flow the chest wall's share is missing, so the true effort is larger.")
    elif analysis.chest_wall.source == "assumed":
        caveats.append(
            f"The chest wall's elastance is {chest_wall(analysis)}. Do a relaxed end-inspiratory hold, "
            "or give --ecw."
        )
    if len(efforts) < _FEW_EFFORTS:
        caveats.append(f"This rests on only {several(len(efforts), 'effort')}.")
    if pushing := sum(EXPIRATORY in effort.notes for effort in efforts):
        caveats.append(
            f"Expiratory muscles were at work before {pushing} of {several(len(efforts), 'effort')}, and "
            "their letting go counts in the muscle pressure."
        )
    pdi, pmus = known(efforts, "pdi_cmh2o"), known(efforts, "pmus_cmh2o")
    if len(pdi) and np.median(pdi) < _LEAST_PDI_SHARE * np.median(pmus):
        caveats.append(
            "Pga falls with Pes, so Pdi hardly rises. Either the diaphragm does little, or the gastric "
            "balloon isn't in the stomach: check it."
        )
    return caveats
