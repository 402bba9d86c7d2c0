"""The shape of one heartbeat, as eight harmonics, and how it looks in each band.

Learning is weighted least squares: each band corrects each harmonic in proportion to how clearly it
shows it. Subtracting the result is a notch at every harmonic, as narrow as one part in 16 beats.

Harmonics are levels in Q8 within 2^25 (82 cmH2O). Band gains are Q13 and sines Q12, so no product
passes 2^30, and a table's value, clipped to 2^19, stays a level.
"""

import sys

from clearpes_firmware.dsp.frontend.bands import BANDS
from clearpes_firmware.dsp.support.arithmetic import SINE
from clearpes_firmware.dsp.support.buffers import fill, zeros
from clearpes_firmware.dsp.tracking.phase import STATES, Workspace

if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:
    from clearpes_firmware.cpython.viper import const, micropython, ptr32, uint

PULSE = const(3)  # the table of the whole pulse, after one for each band
TABLES = const(4)

_STATES = const(128)
_BANDS = const(3)
_HALF = const(_STATES // 2)
_QUARTER = const(_STATES // 4)
_HARMONICS = const(8)
_HIGHEST_STEP = const(30146)  # 11.5 Hz, where the decimator's pass band ends
_MEMORY_BEATS = const(16)
_PRIOR_TICKS = const(8)
_SINE_SHARPNESS = const(16)
_LARGEST_HARMONIC = const(1 << 25)
_LARGEST_VALUE = const(1 << 19)
_LARGEST_IMPLIED = const(1 << 18)
_LARGEST_CORRECTION = const(1 << 22)
# The bands pass little under 1 Hz, so there the breath's leak is magnified. The first harmonic then starts
# from zero with more weight: as 16 ticks at this Q13 gain (1.1 Hz), and as the fourth power below it.
_FAINT_GAIN = const(2200)  # fitted: 1000 to 3000
_FULL_GAIN = const(1 << 13)

# A quarter beat of each harmonic in turn, so that a table is made by reading straight through. To save RAM
# a word has both the cosine, in its top half, and the sine plus _SINE_BIAS.
_SINE_BIAS = const(4096)
_WAVES = zeros(_HARMONICS * _QUARTER)
for _at in range(_HARMONICS * _QUARTER):
    _angle = (_at // _QUARTER + 1) * (_at % _QUARTER)
    _WAVES[_at] = SINE[(_angle + _QUARTER) % _STATES] << 16 | SINE[_angle % _STATES] + _SINE_BIAS


@micropython.viper
def _synthesise(sums: ptr32, waves: ptr32, table: int, harmonics: ptr32, gains: ptr32) -> int:
    """Add up half a beat, in Q4: the even harmonics in the table's first half, and the odd in its second."""
    start = ptr32(uint(sums) + 4 * _STATES * table)
    for k in range(1, _HARMONICS + 1):
        gain = gains[table * _HARMONICS + k - 1]
        if gain == 0:
            waves = ptr32(uint(waves) + 4 * _QUARTER)
            continue
        cos_part = ((harmonics[2 * k - 2] >> 8) * gain + 4096) >> 13
        sin_part = ((harmonics[2 * k - 1] >> 8) * gain + 4096) >> 13
        # A quarter beat on, harmonic k has turned by k right angles.
        sign = 1 - (k & 2)
        later_cos_part = sign * (sin_part if k & 1 else cos_part)
        later_sin_part = sign * (0 - cos_part if k & 1 else sin_part)
        sums = ptr32(uint(start) + 4 * _HALF * (k & 1))
        left = _QUARTER
        while left:
            cos = waves[0] >> 16
            sin = (waves[0] & 0xFFFF) - _SINE_BIAS
            sums[0] = ((cos * cos_part + sin * sin_part) >> 8) + sums[0]
            sums[_QUARTER] = ((cos * later_cos_part + sin * later_sin_part) >> 8) + sums[_QUARTER]
            sums = ptr32(uint(sums) + 4)
            waves = ptr32(uint(waves) + 4)
            left -= 1
    return 0


@micropython.viper
def _clear(values: ptr32, table: int) -> int:
    values = ptr32(uint(values) + 4 * _STATES * table)
    left = _HALF
    while left:
        values[0] = 0
        values[_HALF] = 0
        values = ptr32(uint(values) + 4)
        left -= 1
    return 0


@micropython.viper
def _mean_size(values: ptr32, table: int) -> int:
    """Of every other state. The sum is at most 2^25."""
    values = ptr32(uint(values) + 4 * _STATES * table)
    result = 0
    left = _HALF
    while left:
        value = values[0]
        if value < 0:
            value = -value
        result += value
        values = ptr32(uint(values) + 8)
        left -= 1
    return result // _HALF


@micropython.viper
def _unfold(values: ptr32, table: int) -> int:
    """From those sums to a whole beat of levels: half a beat on, only the odd harmonics change sign."""
    values = ptr32(uint(values) + 4 * _STATES * table)
    left = _HALF
    while left:
        even = values[0] + 8
        odd = values[_HALF]
        value = (even + odd) >> 4
        if value > _LARGEST_VALUE:
            value = _LARGEST_VALUE
        if value < -_LARGEST_VALUE:
            value = -_LARGEST_VALUE
        values[0] = value
        value = (even - odd) >> 4
        if value > _LARGEST_VALUE:
            value = _LARGEST_VALUE
        if value < -_LARGEST_VALUE:
            value = -_LARGEST_VALUE
        values[_HALF] = value
        values = ptr32(uint(values) + 4)
        left -= 1
    return 0


@micropython.viper
def _tune(gains: ptr32, sine: ptr32, step: int) -> int:
    """A smoothing removes sin^2(pi f) of what reaches it. The sine is interpolated as in `at_phase`."""
    for k in range(_HARMONICS):
        frequency = (k + 1) * step
        passed = _FULL_GAIN if frequency < _HIGHEST_STEP else 0
        gains[PULSE * _HARMONICS + k] = passed
        for band in range(_BANDS):
            phase = (frequency << band) >> 1
            value = sine[(phase >> 9) & 127]
            value += ((sine[((phase >> 9) + 1) & 127] - value) * (phase & 511) + 256) >> 9
            gain = (((value * value) >> 9) * passed + 16384) >> 15
            gains[band * _HARMONICS + k] = gain
            passed -= gain
    return 0


@micropython.viper
def _remember(evidence: ptr32, weights: ptr32, step: int) -> int:
    """Evidence is under 2^17.4, and less the larger the step: their product is under 2^27."""
    for band in range(_BANDS):
        forgotten = (evidence[band] >> 4) * step // (4096 * _MEMORY_BEATS)
        evidence[band] = evidence[band] + weights[band] - forgotten
    return 0


@micropython.viper
def _find_corrections(
    gains: ptr32,
    clarities: ptr32,
    corrections: ptr32,
    floors: ptr32,
    errors: ptr32,
    evidence: ptr32,
    crowded: int,
) -> int:
    """What this tick adds to each harmonic. `errors` are levels within 2^16, and a share is under 2^10."""
    for k in range(_HARMONICS):
        clearest = 0
        for band in range(_BANDS):
            clarity = (gains[band * _HARMONICS] << 16) // (floors[band] >> 8)
            clarities[band] = clarity
            if clarity > clearest:
                clearest = clarity
        unit = (clearest >> 5) + 1
        shares = error = ticks = 0
        prior = _PRIOR_TICKS
        if k == 0 and crowded:
            faintness = (_FAINT_GAIN << 4) // (gains[2 * _HARMONICS] + gains[_HARMONICS] + 64)  # Q4
            faintness *= faintness
            prior += (faintness * faintness) >> 12
        for band in range(_BANDS):
            if clarities[band] >= unit:
                share = clarities[band] // unit
                share *= share
                implied = (errors[band] << 13) // gains[band * _HARMONICS]
                implied = implied if implied < _LARGEST_IMPLIED else _LARGEST_IMPLIED
                shares += share
                error += share * (implied if implied > -_LARGEST_IMPLIED else -_LARGEST_IMPLIED)
                ticks += share * ((evidence[band] >> 8) + prior)
        correction = ((error // shares) << 9) // (ticks // shares) if shares else 0
        correction = correction if correction < _LARGEST_CORRECTION else _LARGEST_CORRECTION
        corrections[k] = correction if correction > -_LARGEST_CORRECTION else -_LARGEST_CORRECTION
        gains = ptr32(uint(gains) + 4)
    return 0


@micropython.viper
def _correct(harmonics: ptr32, sine: ptr32, corrections: ptr32, state: int) -> int:
    """Add each correction, within 2^22, along its harmonic's Q8 cosine and sine at this state."""
    angle = 0
    for k in range(_HARMONICS):
        angle += state
        for part in range(2):
            wave = sine[(angle if part else angle + _QUARTER) & 127] >> 4
            value = ((corrections[k] * wave) >> 8) + harmonics[0]
            if value > _LARGEST_HARMONIC or value < -_LARGEST_HARMONIC:
                value = _LARGEST_HARMONIC if value > 0 else -_LARGEST_HARMONIC
            harmonics[0] = value
            harmonics = ptr32(uint(harmonics) + 4)
    return 0


@micropython.viper
def _odd_share(tables: ptr32, floors: ptr32) -> int:
    """Sums of sizes are within 2^26, and a floor is at least 2, so the totals are within 2^27."""
    odd_total = 0
    total = 0
    for band in range(_BANDS):
        odd = 0
        even = 0
        for state in range(_HALF):
            value = tables[state] - tables[state + _HALF]
            odd += value if value > 0 else 0 - value
            value = tables[state] + tables[state + _HALF]
            even += value if value > 0 else 0 - value
        odd_total += odd // (floors[band] >> 8)
        total += (odd + even) // (floors[band] >> 8)
        tables = ptr32(uint(tables) + 4 * _STATES)
    while total >= 1 << 22:
        total >>= 1
        odd_total >>= 1
    return (odd_total << 8) // (total + 1)


class Template:
    def __init__(self, workspace: Workspace) -> None:
        self.harmonics: ptr32 = zeros(2 * _HARMONICS)  # the cosine's part, then the sine's
        self.gains: ptr32 = zeros(TABLES * _HARMONICS)
        self.tables: ptr32 = zeros(TABLES * STATES)
        self.sizes: ptr32 = zeros(TABLES)  # each table's mean absolute value
        # Q4: the top band's size, over what it would be if the pulse were a sine. At least 1.
        self.sharpness: int = 0
        self.evidence: ptr32 = zeros(BANDS)  # Q8 ticks of full weight that are still remembered
        # Needed only within `learn`. A clarity is a harmonic's gain in a band, over that band's floor.
        self.clarities: ptr32 = workspace.candidates
        self.corrections: ptr32 = workspace.misfits

    def reset(self, step: int) -> None:
        fill(self.harmonics, 2 * _HARMONICS, 0)
        fill(self.tables, TABLES * STATES, 0)
        fill(self.sizes, TABLES, 0)
        fill(self.evidence, BANDS, 0)
        self.tune(step)

    def tune(self, step: int) -> None:
        """Work out each band's gain at each harmonic, and the sharpness. gains[0] is under 1600."""
        _tune(self.gains, SINE, step)
        of_a_sine = (self.sizes[PULSE] * self.gains[0]) >> 9
        self.sharpness = max((self.sizes[0] << 8) // (of_a_sine + 1), _SINE_SHARPNESS)

    def refresh(self, table: int) -> None:
        tables = self.tables
        _clear(tables, table)
        _synthesise(tables, _WAVES, table, self.harmonics, self.gains)
        _unfold(tables, table)
        self.sizes[table] = _mean_size(tables, table)

    def odd_share(self, floors: ptr32) -> int:
        """Q8: how much of the bands, each over its floor, is odd harmonics."""
        return _odd_share(self.tables, floors)

    def learn(
        self, state: int, step: int, errors: ptr32, weights: ptr32, floors: ptr32, crowded: bool
    ) -> None:
        _remember(self.evidence, weights, step)
        _find_corrections(
            self.gains, self.clarities, self.corrections, floors, errors, self.evidence, crowded
        )
        _correct(self.harmonics, SINE, self.corrections, state)
