"""Fits the core's marked constants again, by trials of the core itself on simulated patients."""
