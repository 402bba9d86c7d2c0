"""What a column's label says: its name, its unit, and which signal it is."""

import re

from clearpes.formats.source import printable
from clearpes.formats.units import SECONDS_PER, fold, known_unit, plain, tidy_unit
from clearpes.recording import Role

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
_PDI = re.compile(r"\b(p ?di|transdia\w*)\b")
_TRUE = re.compile(r"\b(true|truth)\b")
# Words that make it another quantity: "esophageal temperature", "blood flow", "Pes swing".
_NOT_THE_WAVEFORM = re.compile(r"\b(temp\w*|ecg|emg|ph|blood|swing|delta|peak|mean|trigger)\b")
_TIME = re.compile(
    r"((elapsed|rel|relative|date|sample|unix|epoch) ?)?"
    r"(t|time ?(stamp)?|elapsed|temps|duree|zeit|tiempo|tempo|tijd|clock|date)( (utc|local))?"
)


def split_label(label: str) -> tuple[str, str]:
    """A label's name and unit. `Pes (mmHg)` gives `Pes`, but `pes_mmhg` stays whole: it reads as one name."""
    label = printable(plain(label))[:_LONGEST_LABEL]
    bracketed = _BRACKETED.fullmatch(label)
    if bracketed and not role_of(bracketed[2]):  # "Pressure (esophageal)" is all name
        return bracketed[1], tidy_unit(bracketed[2])
    return label, _split_suffix(label)[1]


def _split_suffix(name: str) -> tuple[str, str]:
    for gap in _WORD_BREAK.finditer(name, max(0, len(name) - _LONGEST_UNIT)):
        if gap.start() and (unit := known_unit(name[gap.end() :])):
            return name[: gap.start()], unit
    return name, ""


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", fold(_split_suffix(name)[0])))


def role_of(name: str) -> Role | None:
    # Both readings, since capitals part the words of "PesRaw" but not those of "PEso".
    words = _words(name) + " | " + _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    if _NOT_THE_WAVEFORM.search(words):
        return None
    if _PES.search(words):
        return "true_pes" if _TRUE.search(words) else "pes"
    if _FLOW.search(words):
        return "flow"
    if _PAW.search(words):
        return "paw"
    if _PDI.search(words):
        return None
    if _PGA.search(words):
        return "pga"
    return "edi" if _EDI.search(words) else None


def is_time(name: str) -> bool:
    """Whether a column of this name is the time: `Time`, `t_ms`, or a bare unit such as `seconds`."""
    return bool(_TIME.fullmatch(_words(name))) or known_unit(name) in SECONDS_PER


def has_label(name: str, unit: str, wanted: str) -> bool:
    """Whether the user's `wanted` names this channel, in any case, with or without its unit."""
    wanted_name, wanted_unit = split_label(wanted)
    names = (fold(name), fold(_split_suffix(name)[0]))
    return fold(wanted_name) in names and wanted_unit in ("", unit)
