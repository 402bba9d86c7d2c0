"""What the analysis finds, as plain data."""
