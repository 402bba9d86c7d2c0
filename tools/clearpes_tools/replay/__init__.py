"""The ways that `clearpes replay` reports: text and JSON, JUnit XML, and a plot."""
