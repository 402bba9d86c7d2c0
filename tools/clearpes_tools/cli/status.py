"""The exit statuses of a command."""

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
