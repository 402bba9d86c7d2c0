"""Talk to a board over a serial port. docs/protocol.md gives the bytes."""

from clearpes.link.board import Board
from clearpes.link.replies import Block, Description, Method, Status
from clearpes.link.signals import Signals
from clearpes.link.stream import Stream

__all__ = ["Block", "Board", "Description", "Method", "Signals", "Status", "Stream"]
