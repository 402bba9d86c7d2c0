"""`--scenario`, and the options of `clearpes simulate` that change one."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

import clearpes
from clearpes_firmware.dsp.signals import RATE_HZ
from clearpes_sim.patient.circuit import Tubing
from clearpes_sim.patient.effort import Drive, Entrainment
from clearpes_sim.patient.events import Event
from clearpes_sim.patient.lung import Lung
from clearpes_sim.patient.scenarios import SCENARIOS, Scenario
from clearpes_sim.patient.sensors import Sensors
from clearpes_sim.patient.ventilator import PressureAssistControl, PressureSupport, VolumeAssistControl


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


DESCRIBED = {
    "--scenario double": SCENARIOS["double"],
    "--scenario pressed --breath-rate 12 --press 5:6": replace(
        SCENARIOS["pressed"], mode=VolumeAssistControl(breaths_per_min=12), events=(Event("press", 5, 6),)
    ),
    "--mode pressure-control --pressure 15 --set-rate 14 --inspiratory-time 1.1 --reverse-trigger 0.7 "
    "--reverse-every 2 --pmus 5": Scenario(
        mode=PressureAssistControl(15, breaths_per_min=14, inspiratory_s=1.1),
        drive=Entrainment(5, delay_s=0.7, every=2),
    ),
    "--mode volume-control --tidal-volume 0.6 --pmus 0 --resistance 15 --intrinsic-peep 4": Scenario(
        mode=VolumeAssistControl(0.6, breaths_per_min=18),
        drive=Drive(0),
        lung=Lung(15),
        intrinsic_peep_cmh2o=4,
    ),
    "--peep 8 --pressure 6 --trigger 4 --cycle 0.4 --effort-time 1 --expiratory-effort 3 --leak 2 "
    "--tubing-compliance 3 --flow-offset 0.05 --gastric --edi --hold 5": Scenario(
        mode=PressureSupport(6, 8, 4, cycle_share=0.4),
        drive=Drive(duration_s=1, expiratory_cmh2o=3),
        tubing=Tubing(compliance_ml_per_cmh2o=3, leak_l_min=2),
        sensors=Sensors(0.05, gastric=True, edi=True),
        events=(Event("hold", 5, 3),),
    ),
}


@pytest.mark.parametrize("line", DESCRIBED)
def test_simulate_writes_the_patient_described_and_the_truth(cli, line):
    assert cli(*f"simulate -o s.csv --truth s.json --duration 20 --fs 50 {line}".split()).status == 0
    patient, written = DESCRIBED[line].simulate(20, fs=50), clearpes.read("s.csv")
    for name in "pes", "paw", "flow", "pga", "edi":
        if getattr(patient, name) is None:
            assert getattr(written, name) is None
        else:
            np.testing.assert_allclose(getattr(written, name), getattr(patient, name), atol=1e-4)
    for name, rows in json.loads(Path("s.json").read_text()).items():
        assert rows == [asdict(row) for row in getattr(patient, name)]


@pytest.mark.parametrize("name", ["stacking", "preterm"])
@pytest.mark.long
def test_replay_sends_the_scenario(cli, name):
    assert cli(*f"replay --scenario {name} --duration 5 -o r.csv".split()).status == 0
    sent = SCENARIOS[name].simulate(5, fs=RATE_HZ)
    rows = np.genfromtxt("r.csv", delimiter=",", names=True)
    np.testing.assert_allclose([rows["paw_cmh2o"], rows["pes_raw_cmh2o"]], [sent.paw, sent.pes], atol=0.01)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate -o s.csv --scenario calm", "'holds'"),
        ("simulate -o s.csv --tidal-volume 0.5", "--tidal-volume sets nothing in this mode"),
        ("simulate -o s.csv --reverse-every 2", "without --reverse-trigger"),
        ("simulate -o s.csv --reverse-trigger 0.5", "give --mode pressure-control"),
        ("simulate -o s.csv --pmus 5 --swing 5", "leave out one"),
        ("simulate -o s.csv --truth s.csv", "the same file"),
        ("replay icu.csv --scenario leak", "give one of them"),
        ("board --hold 1 --scenario leak", "give one of them"),
        ("monitor --scenario leak", "give --demo"),
    ],
)
def test_options_that_conflict_get_one_line(cli, line, cause):
    result = cli(*line.split())
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
    assert not list(Path().iterdir())
