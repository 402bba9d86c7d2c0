"""The file that a format is asked to read: its first bytes, its text, and how to speak about it."""

import codecs
import io
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TextIO

from clearpes.errors import ClearpesWarning, InputError

_HEAD_BYTES = 256 * 1024
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CODES = bytes(set(range(32)) - set(b"\t\n\f\r"))
_MOST_CONTROL_SHARE = 0.02  # random bytes have 11%


@dataclass(frozen=True)
class Source:
    path: Path
    fs: float | None = None
    """The rate that the user gave, which overrules the file's."""

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def encoding(self) -> str | None:
        """None for a file that isn't text."""
        for mark, encoding in _MARKS:
            if self.head.startswith(mark):
                return encoding
        # A recorder that loses power leaves zeros at the end of its file.
        head = self.head.rstrip(b"\0")
        for encoding, high, low in ("utf-16-le", 1, 0), ("utf-16-be", 0, 1):
            if head[high::2].count(0) > 0.4 * len(head) and _is_text(head[low::2]):
                return encoding
        if not _is_text(head):
            return None
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            # Digits are the same in every code page, so a wrong one can only misspell a label.
            return "cp1252"
        return "utf-8"

    @cached_property
    def first_lines(self) -> list[str]:
        """The whole lines in `head`, without their ends. Empty for a file that isn't text."""
        if self.encoding is None:
            return []
        lines = list(io.TextIOWrapper(io.BytesIO(self.head), self.encoding, errors="replace"))
        if len(self.head) == _HEAD_BYTES:
            lines.pop()
        return [line.rstrip("\n\0\x1a") for line in lines]

    def open_text(self) -> TextIO:
        return self.path.open(encoding=self.encoding, errors="replace")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def announce(self, message: str) -> None:
        """Tell the user of something that was assumed or left out."""
        warnings.warn(f"{self.path}: {message}", ClearpesWarning, stacklevel=2)


def _is_text(data: bytes) -> bool:
    controls = len(data) - len(data.translate(None, _CONTROL_CODES))
    return bool(data) and controls <= max(1, _MOST_CONTROL_SHARE * len(data))
