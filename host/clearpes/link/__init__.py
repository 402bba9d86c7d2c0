"""Talk to a board over a serial port. docs/protocol.md gives the bytes."""

from clearpes.link.board import Board
from clearpes.link.replies import Block, Description, Method, Status

__all__ = ["Block", "Board", "Description", "Method", "Status"]
