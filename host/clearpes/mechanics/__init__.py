"""What the patient did, what the ventilator did, how they pair, and the numbers of each."""

from clearpes.mechanics.finding import latest_breaths
from clearpes.mechanics.records.breath import Breath, ChestWall, OccludedEffort, Occlusion
from clearpes.mechanics.records.events import Effort, Hold, Inflation, Synchrony
from clearpes.mechanics.results import Results

__all__ = [
    "Breath",
    "ChestWall",
    "Effort",
    "Hold",
    "Inflation",
    "OccludedEffort",
    "Occlusion",
    "Results",
    "Synchrony",
    "latest_breaths",
]
