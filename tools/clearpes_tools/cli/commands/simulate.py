"""`clearpes simulate`: write a simulated patient to a CSV file."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from clearpes.errors import InputError
from clearpes.output import atomic_write, check_csv_name, check_output, write_csv
from clearpes_sim.patient import Simulation
from clearpes_sim.patient.scenarios import SCENARIOS, Scenario
from clearpes_tools.cli.patient import described_scenario, patient_options

_SCENARIOS_HELP = "\b\nScenarios:\n" + "\n".join(
    f"  {name:12}{each.summary}" for name, each in SCENARIOS.items()
)


@click.command(context_settings={"show_default": True}, epilog=_SCENARIOS_HELP)
@click.option("-o", "--output", type=Path, metavar="OUT.csv", required=True, help="The file to write.")
@click.option("--truth", type=Path, metavar="OUT.json", help="Write the true efforts, inflations and holds.")
@click.option("--duration", default=60.0, metavar="SECONDS", help="Length of the recording.")
@patient_options
@click.option("--fs", default=200.0, metavar="HZ", help="Sampling rate, from 20 to 4000.")
@click.option("--seed", default=0, metavar="N", help="The same seed gives the same patient.")
def command(output: Path, truth: Path | None, duration: float, fs: float, seed: int, **options: Any) -> None:
    """Write a simulated patient, with the true Pes, as CSV.

    A scenario has defaults of its own, which the other options change.

    \b
    Examples:
      clearpes simulate -o patient.csv
      clearpes simulate -o weaning.csv --mode t-piece --heart-rate 110 --spasm 30
      clearpes simulate -o copd.csv --scenario copd --peep 8 --truth copd.json
    """
    check_output(output)
    check_csv_name(output)
    if truth:
        check_output(truth)
        if truth.resolve() == output.resolve():
            raise InputError("-o and --truth name the same file; give each its own")
    patient = described_scenario(options).simulate(duration, fs=fs, seed=seed)
    columns = {
        "pes_cmh2o": patient.pes,
        "paw_cmh2o": patient.paw,
        "flow_l_s": patient.flow,
        "true_pes_cmh2o": patient.true_pes,
        "true_cgo_cmh2o": patient.cgo,
        "true_pmus_cmh2o": patient.muscle_pressure,
        "true_volume_l": patient.volume,
        "pga_cmh2o": patient.pga,
        "edi_uv": patient.edi,
    }
    write_csv(output, patient.fs, columns)
    if truth:
        _write_truth(truth, patient)
    name = options["scenario"] or options["mode"] or Scenario.mode
    click.echo(
        f"{output}: {len(patient.pes) / patient.fs:g} s at {patient.fs:g} Hz, {name}, "
        f"{len(patient.breaths_s)} breaths, {len(patient.beats_s)} heartbeats"
    )
    for event in patient.events:
        click.echo(f"  {event.kind} at {event.start_s:.2f} s for {event.duration_s:g} s")
    if options["scenario"] or truth:
        outcomes = Counter(effort.outcome for effort in patient.efforts).most_common()
        click.echo(f"  efforts: {', '.join(f'{count} {outcome}' for outcome, count in outcomes) or 'none'}")
        passive = sum(inflation.passive for inflation in patient.inflations)
        click.echo(f"  inflations: {len(patient.inflations)}, of which {passive} passive")


def _write_truth(path: Path, patient: Simulation) -> None:
    truth = {name: list(map(asdict, getattr(patient, name))) for name in ("efforts", "inflations", "holds")}
    with atomic_write(path) as scratch:
        scratch.write_text(json.dumps(truth, indent=2) + "\n", encoding="utf-8")
