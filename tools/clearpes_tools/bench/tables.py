"""The accuracy figures as Markdown tables, which read as well in a terminal, and their place in a page."""

from pathlib import Path
from typing import Any

from clearpes.errors import InputError
from clearpes.output import atomic_write
from clearpes_tools.bench import published

_SUBSETS = {"whole": "The whole corpus", "quick": "The quick subset", "small": "The small subset"}
_CLINICAL_F = "0.3"
_CLINICAL_COLUMNS = (
    ("swing, %", "swing_percent", ".1f"),
    ("swing bias, %", "swing_bias_percent", "+.1f"),
    ("end-expiratory, cmH2O", "end_expiratory_cmh2o", ".2f"),
    ("onset, ms", "onset_ms", ".0f"),
    ("SIR, dB", "sir_db", ".1f"),
    ("largest PRD, %", "largest_prd_percent", ".1f"),
)


def as_text(summary: dict[str, Any]) -> str:
    methods = summary["methods"]
    subset = _SUBSETS[summary["subset"]]
    return "\n\n".join(
        [
            f"{subset}: {summary['mixtures']} mixtures, seed {summary['seed']}. Mean PRD in percent, by F:",
            as_table(_prd_rows(methods)),
            f"Errors at F = {_CLINICAL_F}, and CPU time for a minute of signal:",
            as_table(_clinical_rows(methods)),
        ]
    )


def _prd_rows(methods: dict[str, Any]) -> list[list[str]]:
    f_values = list(next(iter(methods.values()))["by_f"])
    rows = [["method", *f_values, "white noise"]]
    for name, own in methods.items():
        groups = [*own["by_f"].values(), own["white_noise"]]
        rows.append([name, *(f"{group['prd_percent']:.1f}" for group in groups)])
    for name, prd in published.PRD_BY_F.items():
        noisy = published.PRD_IN_WHITE_NOISE.get(name)
        rows.append(
            [f"published {name} (other data)", *(f"{prd[f]:.2f}" for f in f_values), str(noisy or "")]
        )
    return rows


def _clinical_rows(methods: dict[str, Any]) -> list[list[str]]:
    rows = [["method", *(title for title, _, _ in _CLINICAL_COLUMNS), "CPU, ms"]]
    for name, own in methods.items():
        errors = (format(own["by_f"][_CLINICAL_F][key], style) for _, key, style in _CLINICAL_COLUMNS)
        rows.append([name, *errors, f"{1000 * own['cpu_s_per_minute']:.0f}"])
    return rows


def as_table(rows: list[list[str]]) -> str:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in others)]
    return "\n".join(
        f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, others)])} |"
        for name, *cells in (rows[0], rule, *rows[1:])
    )


def read_page(path: Path, subset: str) -> tuple[str, str]:
    """What a page has up to the tables, and after them. A subset may have a place of its own."""
    try:
        text = path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError) as error:
        reason = getattr(error, "strerror", "it isn't UTF-8 text")
        raise InputError(f"cannot read {path}: {reason}; give --doc a Markdown page") from error
    name = f"bench accuracy {subset}" if f"<!-- bench accuracy {subset}:" in text else "bench accuracy"
    begin, end = f"<!-- {name}: begin -->", f"<!-- {name}: end -->"
    before, _, rest = text.partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise InputError(f"{path} has no place for the tables: add the lines {begin} and {end}")
    return before + begin, end + after


def update_page(path: Path, summary: dict[str, Any]) -> None:
    before, after = read_page(path, summary["subset"])
    with atomic_write(path) as scratch:
        scratch.write_text(f"{before}\n\n{as_text(summary)}\n\n{after}", encoding="utf-8", newline="\n")
