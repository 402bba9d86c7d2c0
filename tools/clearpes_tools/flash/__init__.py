"""Puts the firmware on a Pico: through its REPL, or as a UF2 file. See docs/flash.md."""
