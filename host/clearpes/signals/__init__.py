"""Small operations on sampled signals."""
