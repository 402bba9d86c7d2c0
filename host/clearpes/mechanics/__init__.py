"""Breath by breath: finding breaths in cleaned Pes, and the numbers of effort and lung stress for each."""

from clearpes.mechanics.analysis import Analysis, analyze
from clearpes.mechanics.breath import Breath, ChestWall, OccludedEffort, Occlusion
from clearpes.mechanics.finding import latest_breaths

__all__ = ["Analysis", "Breath", "ChestWall", "OccludedEffort", "Occlusion", "analyze", "latest_breaths"]
