"""Record a board without loss, and read the record back. docs/capture.md gives the bytes."""

from clearpes.capture.reader import Capture, Run, read_capture
from clearpes.capture.writer import CaptureWriter, open_stream

__all__ = ["Capture", "CaptureWriter", "Run", "open_stream", "read_capture"]
