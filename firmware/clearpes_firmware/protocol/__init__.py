"""The serial protocol, shared by the board and the host. docs/protocol.md gives it byte by byte."""
