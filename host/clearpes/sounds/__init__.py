"""Heart sounds out of lung sounds, after Charleston, Azimi-Sadjadi and González-Camarena (1997)."""

from clearpes.sounds.separation import HeartSound, Separated, separate

__all__ = ["HeartSound", "Separated", "separate"]
