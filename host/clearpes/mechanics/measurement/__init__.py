"""The numbers of each breath, effort and hold."""
