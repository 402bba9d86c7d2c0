"""The shape of one heartbeat, as eight harmonics, and how it looks in each band.

Learning is weighted least squares: each band corrects each harmonic in proportion to how clearly it
shows it. Subtracting the result is a notch at every harmonic, as narrow as one part in 16 beats.

Harmonics are levels in Q8 within 2^25 (82 cmH2O). Band gains are Q13 and sines Q12, so no product
passes 2^30, and a table's value, clipped to 2^19, stays a level.
"""

import sys

from clearpes_firmware.dsp.arithmetic import ONE, SINE, at_phase
from clearpes_firmware.dsp.bands import BANDS
from clearpes_firmware.dsp.buffers import fill, total_size, zeros
from clearpes_firmware.dsp.phase import STATES

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.viper import const, micropython, ptr32

PULSE = const(3)  # the table of the whole pulse, after one for each band
TABLES = const(4)

_STATES = const(128)  # a kernel can't see an imported constant
_HARMONICS = const(8)
_HIGHEST_STEP = const(30146)  # 11.5 Hz, where the decimator's pass band ends
_MEMORY_BEATS = const(16)
_LARGEST_HARMONIC = const(1 << 25)
_LARGEST_VALUE = const(1 << 19)


@micropython.viper
def _synthesise(tables: ptr32, table: int, harmonics: ptr32, gains: ptr32, sine: ptr32) -> int:
    start = table * _STATES
    for state in range(_STATES):
        tables[start + state] = 0
    for k in range(1, _HARMONICS + 1):
        gain = gains[table * _HARMONICS + k - 1]
        if gain == 0:
            continue
        cos_part = ((harmonics[2 * k - 2] >> 8) * gain + 4096) >> 13
        sin_part = ((harmonics[2 * k - 1] >> 8) * gain + 4096) >> 13
        # Half a beat on, even harmonics repeat and odd ones change sign: sum each kind over one half.
        at = start + (k & 1) * (_STATES // 2)
        angle = 0
        for state in range(at, at + _STATES // 2):
            tables[state] += (cos_part * sine[(angle + 32) & 127] + sin_part * sine[angle & 127]) >> 8
            angle += k
    for state in range(start, start + _STATES // 2):
        even = tables[state]
        odd = tables[state + _STATES // 2]
        tables[state] = (even + odd + 8) >> 4
        tables[state + _STATES // 2] = (even - odd + 8) >> 4
    for state in range(start, start + _STATES):
        if tables[state] > _LARGEST_VALUE:
            tables[state] = _LARGEST_VALUE
        if tables[state] < 0 - _LARGEST_VALUE:
            tables[state] = 0 - _LARGEST_VALUE
    return 0


@micropython.viper
def _correction(gains: ptr32, k: int, floors: ptr32, errors: ptr32, evidence: ptr32) -> int:
    """What this tick adds to harmonic k + 1, within 2^22. `errors` are weighted levels within 2^16."""
    clearest = 0
    for band in range(3):
        clarity = (gains[band * _HARMONICS + k] << 16) // (floors[band] >> 8)
        if clarity > clearest:
            clearest = clarity
    unit = (clearest >> 5) + 1
    shares = 0
    error = 0
    ticks = 0
    for band in range(3):
        gain = gains[band * _HARMONICS + k]
        clarity = (gain << 16) // (floors[band] >> 8) // unit  # under 32
        if clarity > 0:
            share = clarity * clarity
            implied = (errors[band] << 13) // gain
            if implied > 1 << 18:
                implied = 1 << 18
            if implied < -(1 << 18):
                implied = -(1 << 18)
            shares += share
            error += share * implied
            ticks += share * ((evidence[band] >> 8) + _HARMONICS)
    if shares == 0:
        return 0
    result = ((error // shares) << 9) // (ticks // shares)
    if result > 1 << 22:
        return 1 << 22
    return result if result > -(1 << 22) else -(1 << 22)


@micropython.viper
def _correct(harmonics: ptr32, k: int, correction: int, angle: int, sine: ptr32) -> int:
    for part in range(2):
        value = harmonics[2 * k + part] + ((correction * (sine[(angle + 32 - 32 * part) & 127] >> 4)) >> 8)
        if value > _LARGEST_HARMONIC:
            value = _LARGEST_HARMONIC
        harmonics[2 * k + part] = value if value > 0 - _LARGEST_HARMONIC else 0 - _LARGEST_HARMONIC
    return 0


class Template:
    def __init__(self) -> None:
        self.harmonics: ptr32 = zeros(2 * _HARMONICS)  # the cosine's part, then the sine's
        self.gains: ptr32 = zeros(TABLES * _HARMONICS)
        self.tables: ptr32 = zeros(TABLES * STATES)
        self.sizes: ptr32 = zeros(TABLES)  # each table's mean absolute value
        self.evidence: ptr32 = zeros(BANDS)  # Q8 ticks of full weight that are still remembered

    def reset(self, step: int) -> None:
        fill(self.harmonics, 2 * _HARMONICS, 0)
        fill(self.tables, TABLES * STATES, 0)
        fill(self.sizes, TABLES, 0)
        fill(self.evidence, BANDS, 0)
        self.tune(step)

    def tune(self, step: int) -> None:
        """Work out each band's gain at each harmonic. A smoothing removes sin^2(pi f) of what reaches it."""
        for k in range(_HARMONICS):
            frequency = (k + 1) * step
            passed = 8192 if frequency < _HIGHEST_STEP else 0
            self.gains[PULSE * _HARMONICS + k] = passed
            for band in range(BANDS):
                sine = at_phase(SINE, 0, (frequency << band) >> 1)
                gain = (((sine * sine) >> 9) * passed + 16384) >> 15
                self.gains[band * _HARMONICS + k] = gain
                passed -= gain

    def refresh(self, table: int) -> None:
        _synthesise(self.tables, table, self.harmonics, self.gains, SINE)
        self.sizes[table] = total_size(self.tables, table * STATES, STATES // 2, 2) // (STATES // 2)

    def learn(self, state: int, step: int, errors: ptr32, weights: ptr32, floors: ptr32) -> None:
        for band in range(BANDS):
            forgotten = (self.evidence[band] >> 4) * step // (4096 * _MEMORY_BEATS)
            self.evidence[band] += min(weights[band], ONE) - forgotten
        for k in range(_HARMONICS):
            correction = _correction(self.gains, k, floors, errors, self.evidence)
            _correct(self.harmonics, k, correction, (k + 1) * state, SINE)
