"""How a capture is known by its first bytes. Every writer asks, so that none replaces one."""

from pathlib import Path

SIGNATURE = b"\x89CPES\r\n\x1a"


def starts_as_capture(head: bytes) -> bool:
    """By the name alone, since a copy made as text changes the line ends after it."""
    return head.startswith(SIGNATURE[:5])


def is_capture(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return starts_as_capture(file.read(len(SIGNATURE)))
    except OSError:
        return False  # and whatever opens it next says why
