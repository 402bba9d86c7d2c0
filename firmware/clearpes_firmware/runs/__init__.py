"""Samples through the core: from the sensors, from a replay, or from the self-test."""
