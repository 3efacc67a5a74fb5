"""How much of an error is white, measured while running.

Let v be a sample's error in its stated standard deviations, and d the change of v to the next
sample. Only the white part of v is gone by then, so -v d has the white share as its mean. A bias,
a drift and the error of the dead reckoning between the two all leave that mean or lower it. In
place of v, any `lead` will do that has the same white part: an innovation, or the change before.
"""

import math
from typing import NamedTuple

from ._records import record

#: Samples that the means remember. The share is then known to within 0.08.
_MEMORY = 2000
#: The share is taken so many standard errors below its estimate, and as 0 before so many samples.
_SIGMAS, _FEWEST = 2.0, 12
#: A product counts as no more than this, so that an outlier buys no certainty. Gaussian noise of
#: the stated size loses 0.1% by it.
_LARGEST = 16.0
#: Page's test watches for changes whose variance has fallen to a ninth or to a half, and the
#: evidence is then dropped. A turn to a bias shows in 11 samples; white noise trips the test about
#: once in 10^5.
_SUDDEN, _SLIGHT, _ALARM = 9.0, 2.0, 12.0
_SUDDEN_GAIN, _SLIGHT_GAIN = math.log(_SUDDEN) / 2, math.log(_SLIGHT) / 2


class WhiteShare(NamedTuple):
    """Of one axis."""

    samples: int = 0
    #: Running means of the product, of its square, and of the square of the change.
    product: float = 0.0
    product_square: float = 0.0
    change_square: float = 0.0
    sudden: float = 0.0
    slight: float = 0.0

    def after(self, lead: float, change: float) -> 'WhiteShare':
        samples, mean, square, usual, sudden, slight = self
        # This runs for each axis of each sample, and `min` and `max` would double its time.
        size, product = change * change, -lead * change
        if size > 2 * _LARGEST:
            size = 2 * _LARGEST
        if abs(product) > _LARGEST:
            product = math.copysign(_LARGEST, product)
        if samples >= _FEWEST and usual:
            ratio = size / usual
            sudden = sudden + _SUDDEN_GAIN - ratio * (_SUDDEN - 1) / 2
            slight = slight + _SLIGHT_GAIN - ratio * (_SLIGHT - 1) / 2
            sudden, slight = 0.0 if sudden < 0 else sudden, 0.0 if slight < 0 else slight
            if sudden > _ALARM or slight > _ALARM:
                return NO_EVIDENCE
        samples += samples < _MEMORY
        mean += (product - mean) / samples
        square += (product * product - square) / samples
        return record(
            WhiteShare, (samples, mean, square, usual + (size - usual) / samples, sudden, slight)
        )

    @property
    def lower_bound(self) -> float:
        """It exceeds 1 where the noise is larger than the input states."""
        samples, mean, square, _, _, _ = self
        if samples < _FEWEST or mean <= 0:
            return 0.0
        # With Gaussian errors the products have a variance of at least 3 means squared.
        variance = square - mean * mean if square > 4 * mean * mean else 3 * mean * mean
        bound = mean - _SIGMAS * math.sqrt(variance / samples)
        return 0.0 if bound < 0 else bound


NO_EVIDENCE = WhiteShare()
