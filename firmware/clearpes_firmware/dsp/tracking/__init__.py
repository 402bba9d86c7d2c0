"""Second: find the heart's rate, phase and shape, and judge whether it is a heart at all."""
