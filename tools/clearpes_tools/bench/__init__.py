"""Benchmarks: accuracy on simulated mixtures, and speed."""
