"""A replay as JUnit XML, for a CI server with a board plugged in."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from clearpes.output import atomic_write


def write_junit(
    path: Path, source: str, checks: Mapping[str, str | None], summary: Mapping[str, Any], elapsed_s: float
) -> None:
    """`checks` has what went wrong for each check, or None."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=_printable(f"clearpes replay: {source}"),
        tests=str(len(checks)),
        failures=str(sum(failure is not None for failure in checks.values())),
        errors="0",
        time=f"{elapsed_s:.3f}",
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in summary.items():
        text = _printable(value) if isinstance(value, str) else json.dumps(value)
        ElementTree.SubElement(properties, "property", name=name, value=text)
    for name, failure in checks.items():
        case = ElementTree.SubElement(suite, "testcase", classname="clearpes.replay", name=name)
        if failure is not None:
            ElementTree.SubElement(case, "failure", message=_printable(failure))
    ElementTree.indent(root)
    with atomic_write(path) as scratch:
        ElementTree.ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)


def _printable(text: str) -> str:
    """A file's name may hold characters that XML can't."""
    return "".join(character if character.isprintable() else "?" for character in text)
