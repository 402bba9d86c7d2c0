"""The traces made ready: smoothed, checked, and cut into inflows."""
