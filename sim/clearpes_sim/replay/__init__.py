"""Hardware in the loop: send a signal through a board, and check each result against the host's core."""

from clearpes_sim.replay.check import Mismatch, Replay, replay
from clearpes_sim.replay.stimulus import Stimulus, from_recording, from_simulator

__all__ = ["Mismatch", "Replay", "Stimulus", "from_recording", "from_simulator", "replay"]
