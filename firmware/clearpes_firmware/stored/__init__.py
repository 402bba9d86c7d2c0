"""What the board keeps through a power cut: its settings and its calibration."""
