"""Fetches and builds what the emulated RP2040 needs, and puts the firmware on it."""
