"""Units as people spell them, and their sizes."""

import re
import unicodedata

_PA_PER_CMH2O = 98.0665
_PA_PER_MMHG = 133.322387

CMH2O_PER = {
    "cmH2O": 1.0,
    "mmH2O": 0.1,
    "inH2O": 2.54,
    "mmHg": _PA_PER_MMHG / _PA_PER_CMH2O,
    "mbar": 100 / _PA_PER_CMH2O,
    "hPa": 100 / _PA_PER_CMH2O,
    "kPa": 1000 / _PA_PER_CMH2O,
    "Pa": 1 / _PA_PER_CMH2O,
}
LITRES_PER_SECOND_PER = {"L/s": 1.0, "L/min": 1 / 60, "mL/s": 1e-3, "mL/min": 1e-3 / 60}
MICROVOLTS_PER = {"uV": 1.0, "mV": 1e3, "V": 1e6}
LITRES_PER = {"L": 1.0, "mL": 1e-3}
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}

OWN_UNIT = "own"
"""What the user gives as the unit of a channel that is to be left as it is."""

# Volts are listed so that an uncalibrated `pes_mv` is refused rather than taken as cmH2O.
_OTHER_UNITS = ("V", "mV", "uV", "bpm", "psi", "counts")
_OTHER_SPELLINGS = {
    "cmH2O": "cmh20 cmwater cmwc cmws cmaq",
    "mmHg": "torr",
    "mbar": "millibar",
    "L/s": "lsec lps lpers ls1",
    "L/min": "lm lpm slm slpm lpermin lmin1 lmn",
    "mL/s": "mlsec mlps mlpers mls1 ccs ccsec",
    "mL/min": "mlm mlpm ccmin",
    "mL": "cc",
    "L": "litre litres liter liters",
    "s": "sec secs second seconds sek seg",
    "ms": "msec millisec millis millisecond milliseconds",
    "us": "usec microsec micros microseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "days": "day",
    "V": "volt volts",
    "uV": "microv microvolt microvolts",
}


# Full-width forms, the typographic minus, no-break spaces and the Swiss apostrophe. NFKC would also turn
# a superscript into a digit.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2013\u00a0\u202f\u2019", "--  '"
)


def plain(text: str) -> str:
    """The text with ASCII in place of its look-alikes."""
    return text if text.isascii() else text.translate(_PLAIN)


def printable(text: str) -> str:
    """One line, with no codes that a terminal would obey."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def fold(text: str) -> str:
    """Lower case, with no accents or subscripts: `Débit` is `debit`, and `cmH₂O` is `cmh2o`."""
    letters = unicodedata.normalize("NFKD", text).casefold().replace("μ", "u").replace("œ", "oe")
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _key(unit: str) -> str:
    return re.sub(r"[\W_]", "", fold(unit))


_BY_KEY = {
    _key(unit): unit
    for unit in (*CMH2O_PER, *LITRES_PER_SECOND_PER, *LITRES_PER, *SECONDS_PER, *_OTHER_UNITS)
} | {key: unit for unit, keys in _OTHER_SPELLINGS.items() for key in keys.split()}
_SPELT_OUT_FLOW = re.compile(r"(m|milli)?l(?:it(?:er|re)s?)?(?:per)?(s|min)(?:ec|econd|ute)?")


def known_unit(spelling: str) -> str | None:
    """The usual spelling of a unit: `cm H2O` is `cmH2O`, and `lpm` is `L/min`. None if it isn't known."""
    key = _key(spelling)
    if spelt_out := _SPELT_OUT_FLOW.fullmatch(key):
        key = f"{'m' if spelt_out[1] else ''}l{spelt_out[2]}"
    return _BY_KEY.get(key)


def tidy_unit(spelling: str) -> str:
    """The usual spelling where there is one, and otherwise the file's without its brackets."""
    bare = spelling.strip("()[] ")
    return known_unit(bare) or ("" if bare in ("-", "*") else bare)
