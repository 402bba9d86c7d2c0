"""First on the signal's path: decimation to 25 Hz, artifact detection and the filter bank."""
