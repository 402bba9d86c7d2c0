"""Line faults: a cable between a board and its client that does what real ones do. See docs/replay.md."""

from clearpes_sim.faults.cable import Cable, faulty_board, faulty_cable
from clearpes_sim.faults.fault import Fault

__all__ = ["Cable", "Fault", "faulty_board", "faulty_cable"]
