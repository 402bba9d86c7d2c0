"""`clearpes simulate`: write a simulated patient to a CSV file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from clearpes.output import check_csv_name, check_output, write_csv
from clearpes_sim.events import Event, Kind
from clearpes_sim.heart import Heart
from clearpes_sim.patient import MODES, simulate

_USUAL_LENGTH_S: dict[Kind, float] = {"hold": 3, "occlusion": 10, "spasm": 8}


def _parse_event(kind: Kind, text: str) -> Event:
    start, _, length = text.partition(":")
    try:
        start_s, duration_s = float(start), float(length or _USUAL_LENGTH_S[kind])
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is not a time; give seconds, like 30, or 30:5 to last 5 s."
        ) from None
    return Event(kind, start_s, duration_s)


def _event_option(kind: Kind, what: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        f"--{kind}",
        metavar="AT[:FOR]",
        multiple=True,
        callback=lambda _context, _option, texts: [_parse_event(kind, text) for text in texts],
        help=f"{what} at AT seconds, for {_USUAL_LENGTH_S[kind]:g} s or FOR. Repeatable.",
    )


@click.command(context_settings={"show_default": True})
@click.option("-o", "--output", type=Path, metavar="OUT.csv", required=True, help="The file to write.")
@click.option("--duration", default=60.0, metavar="SECONDS", help="Length of the recording.")
@click.option("--mode", type=click.Choice(MODES), default=MODES[0], help="Ventilation.")
@click.option("--breath-rate", default=18.0, metavar="PER_MIN", help="From 5 to 60.")
@click.option(
    "--swing", type=float, metavar="CMH2O", help="Of Pes, from 1 to 60.  [default: 10; passive 2.25]"
)
@click.option("--heart-rate", default=Heart.bpm, metavar="BPM", help="From 40 to 200.")
@click.option("--heart-size", default=0.3, metavar="F", help="The heart's peak over the swing; 0 for none.")
@click.option("--ectopic", default=0.0, metavar="SHARE", help="Chance of an early beat after a normal one.")
@click.option("--noise", default=0.02, metavar="CMH2O", help="RMS of the sensor's noise.")
@_event_option("hold", "An end-inspiratory hold")
@_event_option("occlusion", "An end-expiratory occlusion")
@_event_option("spasm", "An esophageal spasm")
@click.option("--fs", default=200.0, metavar="HZ", help="Sampling rate, from 20 to 4000.")
@click.option("--seed", default=0, metavar="N", help="The same seed gives the same patient.")
def command(output: Path, **options: Any) -> None:
    """Write a simulated patient, with the true Pes, as CSV.

    \b
    Examples:
      clearpes simulate -o patient.csv
      clearpes simulate -o weaning.csv --mode t-piece --heart-rate 110 --spasm 30
    """
    check_output(output)
    check_csv_name(output)
    patient = simulate(
        options["duration"],
        fs=options["fs"],
        mode=options["mode"],
        breaths_per_min=options["breath_rate"],
        swing_cmh2o=options["swing"],
        heart=Heart(bpm=options["heart_rate"], ectopic_share=options["ectopic"]),
        f=options["heart_size"],
        noise_cmh2o=options["noise"],
        events=[*options["hold"], *options["occlusion"], *options["spasm"]],
        seed=options["seed"],
    )
    columns = {
        "pes_cmh2o": patient.pes,
        "paw_cmh2o": patient.paw,
        "flow_l_s": patient.flow,
        "true_pes_cmh2o": patient.true_pes,
        "true_cgo_cmh2o": patient.cgo,
        "true_pmus_cmh2o": patient.muscle_pressure,
        "true_volume_l": patient.volume,
    }
    write_csv(output, patient.fs, columns)
    click.echo(
        f"{output}: {len(patient.pes) / patient.fs:g} s at {patient.fs:g} Hz, {options['mode']}, "
        f"{len(patient.breaths_s)} breaths, {len(patient.beats_s)} heartbeats"
    )
    for event in patient.events:
        click.echo(f"  {event.kind} at {event.start_s:.2f} s for {event.duration_s:g} s")
