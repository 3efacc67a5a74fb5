"""Drivers that go on sending their last values with new stamps."""

from ...engine import Refusal
from ...geometry import SECOND

#: ns of exact repeats before any suspicion. A 1 Hz sensor behind a faster driver repeats for less.
_PATIENCE = 2 * SECOND


class RepeatDetector:
    """A noisy signal never repeats exactly. A simulator's smooth one, and a zero at rest, may."""

    #: The share of samples at which a signal's second difference changes its sign: about 0.73 for
    #: white noise on any smooth signal, and near 0 without noise.
    _NOISY = 0.45
    #: The weight of a sample in that share, so that it covers about twenty.
    _WEIGHT = 0.05
    #: A second difference below this share of the value is single-precision round-off.
    _ROUND_OFF = 1e-6
    #: A signal in coarse steps repeats by chance, but not this often after being noisy.
    _REPEATS = 10

    def __init__(self) -> None:
        self._value = self._step = self._bend = self._roughness = 0.0
        self._since = self._repeats = 0

    def add(self, stamp: int, value: float) -> Refusal | None:
        """`value` is any sum of the message's values."""
        if step := value - self._value:
            bend = step - self._step
            is_rough = (
                bend * self._bend < -((self._ROUND_OFF * value) ** 2)
                and step != -self._step  # Flicker between two encoder counts is not noise.
            )
            self._roughness *= (1 - self._WEIGHT) ** (self._repeats + 1)
            self._roughness += self._WEIGHT * is_rough
            self._value, self._step, self._bend = value, step, bend
            self._since, self._repeats = stamp, 0
            return None
        self._repeats += 1
        if (
            value
            and self._roughness > self._NOISY
            and self._repeats >= self._REPEATS
            and stamp - self._since >= _PATIENCE
        ):
            seconds = (stamp - self._since) / SECOND
            return Refusal('frozen', f'its noisy values have repeated exactly for {seconds:.0f} s')
        return None
