"""The accuracy figures as Markdown tables, which read as well in a terminal, and their place in a page."""

from pathlib import Path
from typing import Any

from clearpes.errors import InputError
from clearpes.output import atomic_write
from clearpes_tools.bench import published

_BEGIN, _END = "<!-- bench accuracy: begin -->", "<!-- bench accuracy: end -->"
_SUBSETS = {"whole": "The whole corpus", "quick": "The quick subset", "small": "The small subset"}
_BESIDE_EEMD = ("eemd", "untreated", "adaptive", "ssa-offline", "dssst", "mdn")
_SPREAD = ("prd_percent", "sd_prd_percent", "median_prd_percent")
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
    parts = [
        f"{subset}: {summary['mixtures']} mixtures, seed {summary['seed']}. Mean PRD in percent, by F:",
        as_table(_prd_rows(methods)),
        f"Errors at F = {_CLINICAL_F}, and CPU time for a minute of signal:",
        as_table(_clinical_rows(methods)),
    ]
    if "eemd" in methods:
        parts += [
            "EEMD beside the thesis's Table 10, with others on the same small subset. "
            "PRD in percent by F, as mean +- SD (median):",
            as_table(_eemd_rows(methods)),
        ]
    return "\n\n".join(parts)


def _prd_rows(methods: dict[str, Any]) -> list[list[str]]:
    f_values = sorted({f for own in methods.values() for f in own["by_f"]})
    rows = [["method", "mixtures", *f_values, "white noise"]]
    for name, own in methods.items():
        groups = [*map(own["by_f"].get, f_values), own["white_noise"]]
        cells = (f"{group['prd_percent']:.1f}" if group else "" for group in groups)
        rows.append([name, str(own["mixtures"]), *cells])
    for name, prd in published.PRD_BY_F.items():
        noisy = published.PRD_IN_WHITE_NOISE.get(name)
        rows.append(
            [f"published {name} (other data)", "", *(f"{prd[f]:.2f}" for f in f_values), str(noisy or "")]
        )
    return rows


def _clinical_rows(methods: dict[str, Any]) -> list[list[str]]:
    rows = [["method", *(title for title, _, _ in _CLINICAL_COLUMNS), "CPU, ms"]]
    for name, own in methods.items():
        errors = (format(own["by_f"][_CLINICAL_F][key], style) for _, key, style in _CLINICAL_COLUMNS)
        rows.append([name, *errors, f"{1000 * own['cpu_s_per_minute']:.0f}"])
    return rows


def _eemd_rows(methods: dict[str, Any]) -> list[list[str]]:
    f_values = list(methods["eemd"]["small_by_f"])
    cell = "{:.1f} +- {:.1f} ({:.1f})".format
    claimed = (published.PRD_BY_F["EEMD"], published.EEMD_SD_PRD, published.EEMD_MEDIAN_PRD)
    rows = [
        ["method", *f_values],
        ["published EEMD (other data)", *(cell(*(figures[f] for figures in claimed)) for f in f_values)],
    ]
    for name in filter(methods.__contains__, _BESIDE_EEMD):
        groups = methods[name]["small_by_f"].values()
        rows.append([name, *(cell(*(group[key] for key in _SPREAD)) for group in groups)])
    return rows


def as_table(rows: list[list[str]]) -> str:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in others)]
    return "\n".join(
        f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, others)])} |"
        for name, *cells in (rows[0], rule, *rows[1:])
    )


def read_page(path: Path) -> tuple[str, str]:
    """What a page has up to the tables, and after them."""
    try:
        text = path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError) as error:
        reason = getattr(error, "strerror", "it isn't UTF-8 text")
        raise InputError(f"cannot read {path}: {reason}; give --doc a Markdown page") from error
    before, _, rest = text.partition(_BEGIN)
    _, found, after = rest.partition(_END)
    if not found:
        raise InputError(f"{path} has no place for the tables: add the lines {_BEGIN} and {_END}")
    return before + _BEGIN, _END + after


def update_page(path: Path, summary: dict[str, Any]) -> None:
    before, after = read_page(path)
    with atomic_write(path) as scratch:
        scratch.write_text(f"{before}\n\n{as_text(summary)}\n\n{after}", encoding="utf-8", newline="\n")
