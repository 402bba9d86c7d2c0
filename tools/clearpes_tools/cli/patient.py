"""The options that describe a simulated patient, and how each changes a scenario."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import click

from clearpes.errors import InputError
from clearpes_sim.patient.effort import PASSIVE, Drive, Entrainment, is_spontaneous
from clearpes_sim.patient.events import Event, Kind
from clearpes_sim.patient.scenarios import SCENARIOS, Scenario
from clearpes_sim.patient.ventilator import ALL_MODES, Ventilator, choose_ventilator

_Settings = TypeVar("_Settings", bound=Any)
_Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_USUAL_LENGTH_S: dict[Kind, float] = {"hold": 3, "occlusion": 10, "spasm": 8, "press": 7}

# Each option, and the field that it sets. Where there are two, the mode has one of them.
_VENTILATOR = {
    "peep": "peep_cmh2o",
    "pressure": "support_cmh2o pressure_cmh2o",
    "tidal_volume": "tidal_volume_l",
    "set_rate": "breaths_per_min",
    "inspiratory_time": "inspiratory_s",
    "trigger": "trigger_l_min",
    "cycle": "cycle_share",
}
_DRIVE = {
    "pmus": "pmus_cmh2o",
    "effort_time": "duration_s",
    "expiratory_effort": "expiratory_cmh2o",
    "reverse_trigger": "delay_s",
    "reverse_every": "every",
}
_PARTS = {
    "lung": {"resistance": "resistance_cmh2o_s_per_l"},
    "tubing": {"leak": "leak_l_min", "tubing_compliance": "compliance_ml_per_cmh2o"},
    "sensors": {"flow_offset": "flow_offset_l_s", "gastric": "gastric", "edi": "edi"},
    "heart": {"heart_rate": "bpm", "ectopic": "ectopic_share"},
}
_WHOLE = {
    "breath_rate": "breaths_per_min",
    "swing": "swing_cmh2o",
    "intrinsic_peep": "intrinsic_peep_cmh2o",
    "heart_size": "f",
    "noise": "noise_cmh2o",
}

scenario_option = click.option(
    "--scenario",
    type=click.Choice(list(SCENARIOS)),
    metavar="NAME",
    help=f"A simulated patient: {', '.join(SCENARIOS)}.",
)


def _number(name: str, metavar: str, text: str, usual: object = None) -> _Decorator:
    """None unless it is given, so that the scenario's own value applies."""
    return click.option(
        name, type=float, metavar=metavar, help=text + (f"  [default: {usual}]" if usual else "")
    )


def _parse_event(kind: Kind, text: str) -> Event:
    start, _, length = text.partition(":")
    try:
        start_s, duration_s = float(start), float(length or _USUAL_LENGTH_S[kind])
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is not a time; give seconds, like 30, or 30:5 to last 5 s."
        ) from None
    return Event(kind, start_s, duration_s)


def _event_option(kind: Kind, what: str) -> _Decorator:
    return click.option(
        f"--{kind}",
        metavar="AT[:FOR]",
        multiple=True,
        callback=lambda _context, _option, texts: [_parse_event(kind, text) for text in texts],
        help=f"{what} at AT seconds, for {_USUAL_LENGTH_S[kind]:g} s or FOR. Repeatable.",
    )


_OPTIONS: tuple[_Decorator, ...] = (
    click.option("--mode", type=click.Choice(ALL_MODES), help=f"Ventilation.  [default: {Scenario.mode}]"),
    _number("--peep", "CMH2O", "From 0 to 30.", "5; t-piece 0"),
    _number("--pressure", "CMH2O", "Above PEEP.", "8 of support; 12 in control"),
    _number("--tidal-volume", "L", "In volume control.", 0.45),
    _number("--set-rate", "PER_MIN", "The ventilator's own.", "the breath rate; 2/3 of it as a backup"),
    _number("--inspiratory-time", "SECONDS", "In assist-control.", 0.9),
    _number("--trigger", "L/MIN", "The flow that starts a breath.", 2),
    _number("--cycle", "SHARE", "Of peak flow, at which support ends.", 0.25),
    _number("--breath-rate", "PER_MIN", "From 5 to 120.", 18),
    _number("--swing", "CMH2O", "Of Pes, from 1 to 60.", "10; passive 2.25"),
    _number("--pmus", "CMH2O", "An effort's peak, in place of --swing; 0 for a passive patient."),
    _number("--effort-time", "SECONDS", "An effort's length."),
    _number("--expiratory-effort", "CMH2O", "The abdomen's push at the end of expiration."),
    _number("--reverse-trigger", "SECONDS", "Efforts come only this long after a passive inflation begins."),
    click.option("--reverse-every", type=int, metavar="N", help="And only after every Nth.  [default: 1]"),
    _number("--resistance", "CMH2O.S/L", "Of the airways.", 10),
    _number("--intrinsic-peep", "CMH2O", "Narrow the airways in expiration until this much is trapped."),
    _number("--leak", "L/MIN", "At a Paw of 10 cmH2O."),
    _number("--tubing-compliance", "ML/CMH2O", "Lets some air move in an occlusion."),
    _number("--flow-offset", "L/S", "The flow sensor's error."),
    click.option("--gastric", is_flag=True, default=None, help="Add gastric pressure."),
    click.option("--edi", is_flag=True, default=None, help="Add the diaphragm's electrical activity."),
    _number("--heart-rate", "BPM", "From 40 to 250.", 75),
    _number("--heart-size", "F", "The heart's peak over the swing; 0 for none.", Scenario.f),
    _number("--ectopic", "SHARE", "Chance of an early beat after a normal one."),
    _number("--noise", "CMH2O", "RMS of the sensor's noise.", Scenario.noise_cmh2o),
    _event_option("hold", "An end-inspiratory hold"),
    _event_option("occlusion", "An end-expiratory occlusion"),
    _event_option("press", "An occlusion with the chest pressed"),
    _event_option("spasm", "An esophageal spasm"),
)


def patient_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --scenario and every option that `described_scenario` reads."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return scenario_option(command)


def described_scenario(options: Mapping[str, Any]) -> Scenario:
    """The named scenario, or the default patient, with the changes that were asked for."""
    given = {name: value for name, value in options.items() if value is not None}
    scenario = SCENARIOS[given["scenario"]] if "scenario" in given else Scenario()
    parts = {part: _changed(getattr(scenario, part), names, given) for part, names in _PARTS.items()}
    scenario = replace(_changed(scenario, _WHOLE, given), **parts)
    if events := tuple(event for kind in _USUAL_LENGTH_S for event in given[kind]):
        scenario = replace(scenario, events=events, routine=())
    drive = _drive(scenario, given)
    return replace(scenario, drive=drive, mode=_ventilator(scenario, drive, given))


def _drive(scenario: Scenario, given: Mapping[str, Any]) -> Drive | Entrainment:
    drive = PASSIVE if given.get("mode") == "passive" else scenario.drive or Drive()
    if "reverse_trigger" in given and not isinstance(drive, Entrainment):
        drive = Entrainment()
    if "swing" in given and isinstance(drive, Drive) and is_spontaneous(drive):
        drive = replace(drive, pmus_cmh2o=None)
    if isinstance(drive, Entrainment):
        return _changed(drive, _DRIVE, given, "with reverse triggering; leave it out")
    return _changed(drive, _DRIVE, given, "without --reverse-trigger; give that too")


def _ventilator(scenario: Scenario, drive: Drive | Entrainment, given: Mapping[str, Any]) -> Ventilator:
    spontaneous = is_spontaneous(drive)
    ventilator = choose_ventilator(given.get("mode", scenario.mode), scenario.breaths_per_min, spontaneous)
    timed = hasattr(ventilator, "breaths_per_min")
    if not (timed or spontaneous or scenario.tubing.leak_l_min):
        raise InputError(
            "this patient starts no breath, and neither does this mode; "
            "give --mode pressure-control or --mode volume-control"
        )
    if timed and not spontaneous and "breath_rate" in given:
        given = {"set_rate": given["breath_rate"], **given}
    return _changed(ventilator, _VENTILATOR, given, "in this mode; leave it out, or choose another --mode")


def _changed(
    settings: _Settings, names: Mapping[str, str], given: Mapping[str, Any], cure: str = ""
) -> _Settings:
    changes = {}
    for option in (option for option in names if option in given):
        known = [field.name for field in fields(settings) if field.name in names[option].split()]
        if not known:
            raise InputError(f"--{option.replace('_', '-')} sets nothing {cure}")
        changes[known[0]] = given[option]
    return replace(settings, **changes)
