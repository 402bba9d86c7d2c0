"""How a capture is known by its first bytes. Every writer asks, so that none replaces one."""

from pathlib import Path

SIGNATURE = b"\x89CPES\r\n\x1a"


def is_capture(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(SIGNATURE)) == SIGNATURE
    except OSError:
        return False  # and whatever opens it next says why
