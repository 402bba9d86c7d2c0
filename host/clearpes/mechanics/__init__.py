"""What the patient did, what the ventilator did, how they pair, and the numbers of each."""

from clearpes.mechanics.analysis import Analysis, analyze
from clearpes.mechanics.breath import Breath, ChestWall, OccludedEffort, Occlusion
from clearpes.mechanics.events import Effort, Hold, Inflation, Synchrony
from clearpes.mechanics.finding import latest_breaths

__all__ = [
    "Analysis",
    "Breath",
    "ChestWall",
    "Effort",
    "Hold",
    "Inflation",
    "OccludedEffort",
    "Occlusion",
    "Synchrony",
    "analyze",
    "latest_breaths",
]
