"""Joint estimation of delays and of the lung sound, in subbands.

Two adaptations take turns, as in the paper. A block least-squares filter in each subband whitens what
is left of the block, and Levenberg-Marquardt moves a reference to where it leaves least.
"""

from functools import partial

import numpy as np
from scipy import fft

from clearpes.result import Signal
from clearpes.sounds import subbands
from clearpes.sounds.marquardt import descend
from clearpes.sounds.matches import Match, blocked_delays, in_blocks, without_overlaps
from clearpes.sounds.subbands import Spectrum

# Scores are standard deviations of what the lung sound alone would give.
_WORTH_TRYING = 3.0
_SURE = 4.5
_CAN_VOTE = 3.0  # a subband that should score less than this has no say
_LEAST_AGREEMENT = 0.3  # of the joint gain, for a subband to vote in favour
_STRONG_SHARE = 0.01  # of a reference's energy
_REFERENCE_NOISE = 0.3  # of its power: what one cut from a loud breath may hold
_BEYOND_DOUBT = 10.0
_LEAST_GAIN = 0.4  # of the usual gain: what is fainter is an echo or another sound
_RESOLUTION = 1 / 16  # samples


def estimate(sound: Signal, references: list[Signal], order: int = subbands.ORDER) -> list[Match]:
    def look(least_share: float, floor: float = subbands.power_floor(references)) -> list[Match]:
        search = partial(_estimate_block, order=order, least_share=least_share, floor=floor)
        return in_blocks(search, sound, references)

    # A faint subband is the best evidence where the lung is fainter still, and the worst where it holds
    # only the reference's own noise. The scores tell which.
    matches = look(0)
    if not matches or np.median([match.score for match in matches]) < _BEYOND_DOUBT:
        matches = max(matches, look(_STRONG_SHARE), key=lambda found: sum(match.score**2 for match in found))
    # Between breaths the lung is quieter than the noise in the reference, which then misleads the filters.
    coarse = look(0, subbands.power_floor(references, _REFERENCE_NOISE))
    return without_overlaps([*_loud_enough(matches), *_loud_enough(coarse)], references)


def _loud_enough(matches: list[Match]) -> list[Match]:
    usual = {}
    for index in {match.reference for match in matches}:
        own = [match for match in matches if match.reference == index]
        usual[index] = np.average([match.gain for match in own], weights=[match.score**2 for match in own])
    return [match for match in matches if match.gain >= _LEAST_GAIN * usual[match.reference]]


def _estimate_block(
    sound: Signal, references: list[Signal], order: int, least_share: float, floor: float
) -> list[Match]:
    block = _Block(sound, references, order, least_share, floor)
    found: list[Match] = []
    while (match := block.best_match(found)) is not None:
        found.append(match)
        block.fit_lung(found)
    if not found:
        return []
    # The filters were first fitted to lung and heart together, and so were partly deaf to the heart.
    found = [block.refine(match)[0] for match in found]
    block.fit_lung(found)
    return [match for match, valid in map(block.refine, found) if valid]


class _Block:
    """A block of sound, with the filters and weights that suit the present guess at its lung sound."""

    def __init__(
        self, sound: Signal, references: list[Signal], order: int, least_share: float, floor: float
    ) -> None:
        self._sound, self._references, self._order, self._floor = sound, references, order, floor
        self._size = subbands.padded_size(len(sound))
        self._spectra = np.array([fft.rfft(reference, self._size) for reference in references])
        bands = subbands.responses(self._size)
        energy = np.abs(self._spectra) ** 2 @ (bands**2).T
        self._bands = bands[(energy >= least_share * energy.sum(axis=1, keepdims=True)).any(axis=0)]
        self.fit_lung([])

    def fit_lung(self, found: list[Match]) -> None:
        lung = self._sound.copy()
        for match in found:
            lung -= match.gain * self._in_time(self._shifted(match.reference, match.delay))[: len(lung)]
        self._filters, self._weights = subbands.whiten(
            lung, self._bands, self._size, self._floor, self._order
        )
        self._lung = self._in_time(self._filters * subbands.extended_spectrum(lung, self._size))

    def best_match(self, found: list[Match]) -> Match | None:
        """Where one more reference would lower the error most, at a whole delay clear of those found."""
        heard, weights = fft.rfft(self._lung * self._weights), fft.rfft(self._weights)
        best = None
        for index, reference in enumerate(self._references):
            delays = np.arange(len(self._sound) - len(reference) + 1)
            white = self._filters * self._spectra[index]
            squared = fft.rfft(self._in_time(white) ** 2)
            product = self._in_time((heard * white.conj()).sum(axis=0))[delays]
            energy = self._in_time((weights * squared.conj()).sum(axis=0))[delays]
            scores = product / np.sqrt(energy)
            for match in found:
                first, last = blocked_delays(match, self._references, index)
                scores[(first < delays) & (delays < last)] = 0
            at = int(scores.argmax())
            if scores[at] > (best.score if best else _WORTH_TRYING):
                best = Match(index, at, product[at] / energy[at], scores[at])
        return best

    def refine(self, match: Match) -> tuple[Match, bool]:
        """A match that `fit_lung` took out, at its best delay, and whether the subbands bear it out."""
        scale = np.sqrt(self._weights)

        def white(delay: float) -> Signal:
            return scale * self._in_time(self._filters * self._shifted(match.reference, delay))

        target = scale * self._lung + match.gain * white(match.delay)

        def errors_at(delay: float) -> Signal:
            model = white(delay)
            return np.ravel(target - model * (np.vdot(model, target) / np.vdot(model, model)))

        delay = descend(errors_at, match.delay, _RESOLUTION)
        model = white(delay)
        products, energies = (model * target).sum(axis=1), (model**2).sum(axis=1)
        gain = float(products.sum() / energies.sum())
        score = gain * float(np.sqrt(energies.sum()))
        voters = gain * np.sqrt(energies) >= _CAN_VOTE
        in_favour = voters & (products >= _LEAST_AGREEMENT * gain * energies)
        valid = score >= _SURE and 2 * in_favour.sum() >= voters.sum() and (in_favour[0] or not voters[0])
        return Match(match.reference, delay, gain, score), bool(valid)

    def _shifted(self, reference: int, delay: float) -> Spectrum:
        return np.asarray(self._spectra[reference] * subbands.delay_response(delay, self._size))

    def _in_time(self, spectrum: Spectrum) -> Signal:
        return np.asarray(fft.irfft(spectrum, self._size))
