"""The commands. Nothing in this package is a public Python interface."""
