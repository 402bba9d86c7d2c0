"""What every format shares: the file, its limits, and the way from its channels to a `Recording`."""
