"""The simulated patient: muscles, lung, tubing, ventilator, heart and sensors, with the truth of each."""

from clearpes_sim.patient.simulation import Simulation, check_length, simulate
from clearpes_sim.patient.ventilator import MODES

__all__ = ["MODES", "Simulation", "check_length", "simulate"]
