"""The manual's links and pictures."""

import re
import runpy
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub names them: a repeated heading gets -1, -2 and so on."""
    headings = re.findall(r"^#+ +(.+)$", prose(page), re.M)
    names = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return {f"{name}-{n}" if (n := names[:at].count(name)) else name for at, name in enumerate(names)}


def links(page):
    """The file and anchor of each relative link and picture."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    for found in re.findall(r'\]\(([^)\s]+)\)|\b(?:src|href)="([^"]+)"', text):
        link = urlsplit("".join(found))
        if not link.scheme:
            yield (page.parent / unquote(link.path) if link.path else page).resolve(), link.fragment


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_anchor_and_picture_resolves(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_wiring_picture_and_table_have_the_firmwares_pins(tmp_path):
    diagrams = runpy.run_path(str(DOCS / "figures" / "diagrams.py"))
    diagrams["wiring"]().save(tmp_path / "wiring.svg")
    drawn, kept = ((folder / "wiring.svg").read_text(encoding="utf-8") for folder in (tmp_path, DOCS))
    assert drawn == kept, "run `make pictures`"
    table = prose(DOCS / "hardware.md")
    assert [pin for pin in diagrams["firmware_pins"]().values() if "{} ({})".format(*pin) not in table] == []
