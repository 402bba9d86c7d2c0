"""What a column's label says: its name, its unit, and which signal it is."""

import re
from typing import Literal

from clearpes.naming.units import (
    CMH2O_PER,
    LITRES_PER_SECOND_PER,
    SECONDS_PER,
    fold,
    known_unit,
    plain,
    printable,
    tidy_unit,
)

Role = Literal["pes", "paw", "flow", "true_pes", "pga", "edi"]

# Parsing a label takes the square of its length.
_LONGEST_LABEL = 200
_LONGEST_UNIT = 30
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_WORD_BREAK = re.compile(r"[\s_,./-]+")

_PES = re.compile(r"\b(p ?o?es(o|oph|op)?|p?o?esoph\w*|p?osophag\w*|esofag\w*|eso)\b")
_PAW = re.compile(r"\b(p ?(aw|ao|va|air|airway|mo|vent)|awp|airway pres\w*|atemwegsdruck)\b")
_FLOW = re.compile(r"\b((air)?flow|debit|flujo|fluss|flusso|fluxo|vdot)\b")
_PGA = re.compile(r"\b(p ?ga(s|st|str)?|p?gastri(c|que|ca|co))\b")
_EDI = re.compile(r"\b(e ?a?di|ea di)\b")
# Differences between two pressures, and what else is worked out from Pes.
_DERIVED = re.compile(r"\b(p ?di|p ?tp|p ?trans\w*|p ?tpulm|trans ?(dia|pulm)\w*|pmus|pcw|dpes)\b")
_PATTERNS: dict[Role, re.Pattern[str]] = {"pes": _PES, "flow": _FLOW, "paw": _PAW, "pga": _PGA, "edi": _EDI}
_VOLUME = re.compile(r"((true|lung|tidal) )?(vt?|vol|volumen?|volumul)( (raw|waveform))?")
# Names that other signals also go by.
_HINTS = {
    "pes": re.compile(r"p ?aux|aux(iliary)? pres\w*|p ?pl|pleural( pres\w*)?"),
    "paw": re.compile(
        r"pres|press(ure|ion|ione|ao)?|presion|druck|p ?(prox|mouth|mask)|airway"
        r"|(prox\w*|vent|ventilator|mouth|mask) pres\w*"
    ),
    "flow": re.compile(r"q( ?aw)?|v dot|flw|awf|pneumotach\w*"),
}
_TRUE = re.compile(r"\b(true|truth)\b")
# Words that make it another quantity: "esophageal temperature", "blood flow", "Pes swing".
_NOT_THE_WAVEFORM = re.compile(r"\b(temp\w*|ecg|emg|ph|blood|swing|delta|peak|max|mean|trigger)\b")
_TIME = re.compile(
    r"((elapsed|rel|relative|date|sample|unix|epoch) ?)?"
    r"(t|time ?(stamp)?|elapsed|temps|duree|zeit|tiempo|tempo|tijd|clock|date)( (utc|local))?"
)
_TIME_WORD = re.compile(r"\b(ts?|time\w*|\w+time|elapsed|temps|zeit|tiempo|tempo|tijd|clock)\b")
_TOKEN = re.compile(r"[^\W_]+")
_GLUED_UNIT = re.compile(r"(?i:mmhg|cmh2o|mmh2o|mbar|(?<=pes)[kh]pa)|[kKhH]Pa(?![a-z])")
_INNER_UNITS = {*CMH2O_PER, *LITRES_PER_SECOND_PER, "mL", "mV", "uV"} - {"Pa"}  # PA is also an artery
_MOST_UNIT_TOKENS = 3
_SCALE_FACTOR = re.compile(r"[*x\u00d7/] ?10|10+ ?[*x\u00d7]|\b0[.,]\d|\b1/\d")


def split_label(label: str) -> tuple[str, str]:
    """A label's name and unit. `Pes (mmHg)` gives `Pes`, but `pes_mmhg` stays whole: it reads as one name."""
    label = printable(plain(label))[:_LONGEST_LABEL]
    bracketed = _BRACKETED.fullmatch(label)
    if bracketed and not role_of(bracketed[2]):  # "Pressure (esophageal)" is all name
        return bracketed[1], known_unit(bracketed[2]) or _inner_unit(label) or tidy_unit(bracketed[2])
    return label, _split_suffix(label)[1] or _inner_unit(label)


def _inner_unit(label: str) -> str:
    """As in `Pes_mmHg_raw`, `Flow (L/min) filtered` or `PesmmHg`. With a factor, it is another unit."""
    if _SCALE_FACTOR.search(label):
        return ""
    tokens = _TOKEN.findall(label)
    for count in range(_MOST_UNIT_TOKENS, 0, -1):
        for first in range(len(tokens) - count + 1):
            if (unit := known_unit("".join(tokens[first : first + count]))) and unit in _INNER_UNITS:
                return unit
    glued = _GLUED_UNIT.search(label) or _GLUED_UNIT.search(fold(label))
    return (glued and known_unit(glued[0])) or ""


def _split_suffix(name: str) -> tuple[str, str]:
    for gap in _WORD_BREAK.finditer(name, max(0, len(name) - _LONGEST_UNIT)):
        if gap.start() and (unit := known_unit(name[gap.end() :])):
            return name[: gap.start()], unit
    return name, ""


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", fold(_GLUED_UNIT.sub(" ", _split_suffix(name)[0]))))


def _both_readings(name: str) -> str:
    """Capitals part the words of `PesRaw`, but not those of `PEso`."""
    return _words(name) + " | " + _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def role_of(name: str) -> Role | None:
    """The signal that a name surely stands for. In `struct.field`, the field has the last word."""
    if "." in name and (role := _role_of(name.rpartition(".")[2])) and not _TRUE.search(_words(name)):
        return role
    return _role_of(name)


def _role_of(name: str) -> Role | None:
    words = _both_readings(name)
    if _NOT_THE_WAVEFORM.search(words) or _DERIVED.search(words):
        return None
    roles = [role for role, pattern in _PATTERNS.items() if pattern.search(words)]
    if not roles or len({"pes", "paw", "pga"}.intersection(roles)) > 1:  # as in "Paw-Pes"
        return None
    return "true_pes" if roles[0] == "pes" and _TRUE.search(words) else roles[0]


def _bare_words(name: str) -> tuple[str, str]:
    return _words(name), _words(name.rpartition(".")[2])


def hints_at(name: str, role: str) -> bool:
    """Whether the signal often goes by this name, as Pes does by `Paux`, though others do too."""
    name = name.replace("'", " dot")  # V' is flow
    return role in _HINTS and any(map(_HINTS[role].fullmatch, _bare_words(name)))


def is_volume(name: str) -> bool:
    return any(map(_VOLUME.fullmatch, _bare_words(name))) and "'" not in name


def is_time(name: str) -> bool:
    """Whether a column of this name is the time: `Time`, `t_ms`, or a bare unit such as `seconds`."""
    return bool(_TIME.fullmatch(_words(name))) or known_unit(name) in SECONDS_PER


def mentions_time(name: str) -> bool:
    """As `Program Time` and `t_flow` do, and also `Inspiratory time`, which is no clock."""
    return bool(_TIME_WORD.search(_both_readings(name)))


def has_label(name: str, unit: str, wanted: str) -> bool:
    """Whether the user's `wanted` names this channel, in any case, with or without its unit."""
    wanted_name, wanted_unit = split_label(wanted)
    names = (fold(name), fold(_split_suffix(name)[0]))
    return fold(wanted_name) in names and wanted_unit in ("", unit)
