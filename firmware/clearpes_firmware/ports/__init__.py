"""The hardware: a module for each kind of board, which builds a `hal.Port` and starts the app on it."""
