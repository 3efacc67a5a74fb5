"""Errors of unit variance, as functions of the sample times and the number of axes."""

import numpy as np
from scipy.signal import lfilter

#: Seconds between the values of a drifting error.
_STEP = 0.05


def white(random):
    return lambda times, axes: random.standard_normal((len(times), axes))


def biased(random):
    """One sigma up or down for the whole run, so that every run is as hard as the average."""
    return lambda times, axes: np.tile(random.choice([-1.0, 1.0], axes), (len(times), 1))


def drifting(random, time_constant):
    """A stationary Gauss-Markov process. Sensors that are given the same one share it."""
    seed, keep = random.integers(2**32), np.exp(-_STEP / time_constant)

    def errors(times, axes):
        steps = np.round(times / _STEP).astype(int)
        # Always 12 axes, so that an axis has the same error in sensors of different sizes.
        kicks = np.random.default_rng(seed).standard_normal((steps.max() + 1, 12))
        kicks[1:] *= np.sqrt(1 - keep**2)
        return lfilter([1.0], [1.0, -keep], kicks, axis=0)[steps, :axes]

    return errors


def swaying(random):
    """A drift that is a sine of 20 to 80 s.

    Two minutes of a Gaussian drift hold so few independent values that an honest covariance would
    often miss its coverage. This one never exceeds 1.42 sigmas, so an honest covariance cannot.
    """

    def errors(times, axes):
        turns = times[:, None] / random.uniform(20, 80, axes) + random.random(axes)
        return np.sqrt(2) * np.sin(2 * np.pi * turns)

    return errors


def mixed(*parts):
    """The sum of (standard deviation, errors) pairs, scaled to unit variance."""
    total = np.sqrt(sum(deviation**2 for deviation, _ in parts))
    return lambda times, axes: sum(size * each(times, axes) for size, each in parts) / total


#: Makers of the errors for all sensors of a robot. Under 'shared' they have the very same one.
KINDS = {
    'white': white,
    'drifting': swaying,
    'biased': biased,
    'shared': lambda random: drifting(random, 2.0),
}
