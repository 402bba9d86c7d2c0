"""Levenberg-Marquardt for one delay: the paper's equations 10 to 12, with their signs and factors mended."""

from collections.abc import Callable

from clearpes.result import Signal

_MOST_STEPS = 12
_POOR_MODEL, _GOOD_MODEL = 0.25, 0.75
_DAMPING_FACTOR = 4.0


def descend(errors_at: Callable[[float], Signal], delay: float, resolution: float) -> float:
    """The nearby delay with the least sum of squared errors, in whole steps of `resolution` from `delay`.

    scipy's solver has no whole steps, and a decimated subband has nothing between its samples.
    """
    errors = errors_at(delay)
    damping = 0.01  # the paper's beta, as a share of J'J so that loudness doesn't matter
    for _ in range(_MOST_STEPS):
        slope = (errors_at(delay + resolution) - errors) / resolution
        gradient, curvature = float(slope @ errors), float(slope @ slope)
        if curvature == 0:
            break
        step = resolution * round(-gradient / (curvature * (1 + damping)) / resolution)
        if step == 0:
            break
        tried = errors_at(delay + step)
        promised = -step * (2 * gradient + curvature * step)
        achieved = float(errors @ errors - tried @ tried)
        if achieved < _POOR_MODEL * promised:
            damping = max(_DAMPING_FACTOR * damping, 1.0)
        elif achieved > _GOOD_MODEL * promised:
            damping /= _DAMPING_FACTOR
        if achieved > 0:
            delay, errors = delay + step, tried
    return delay
