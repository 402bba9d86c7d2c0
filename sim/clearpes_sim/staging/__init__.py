"""Rewrites a copy of the firmware's source, so that it fits a small heap."""
