"""Stands in for the patient and for the board."""
