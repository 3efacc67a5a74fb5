"""Sources and motion input that disagree slowly, so that every single update passes the gate.

A frozen receiver, a slipping wheel and a drifting gyro all show in the same way: the corrections
keep their sign, and add up to more than the motion's uncertainty explains.
"""

from typing import NamedTuple

import numpy as np

from ...geometry import SECOND, Array
from .._fusion import Fuser
from .._refusal import Refusal
from .._space import Belief

#: Seconds that the sum remembers: a slow robot must cover several of its fixes' sigmas in them.
_MEMORY = 20.0
#: The sum may be this many times its allowance, which adds up worst cases and so is several of its
#: standard deviations. Honest simulated robots reached 1.2 in 75 minutes, and raised no alarm.
_LIMIT = 1.5
#: Standard deviations that a calibration may be from its prior: 1 sound robot in 16,000 is further.
_SIGMAS = 4.0


class MotionResidual(NamedTuple):
    """Fading sums, for each component of the state, from one checkpoint to the next."""

    #: With the nominal covariance.
    last: Belief
    #: The bound on the estimate's standard deviation, at its recent largest.
    uncertainty: Array
    #: The same of the nominal variance.
    widest: Array
    correction: Array
    #: Of the dead reckoning: the variance of its white errors, the deviation of the others.
    white_variance: Array
    deviation: Array

    @staticmethod
    def after(
        before: 'MotionResidual | None', fuser: Fuser, belief: Belief, deviations: Array
    ) -> 'MotionResidual':
        size = fuser.space.size
        nominal = belief.covariance.diagonal()[:size]
        if before is None:
            return MotionResidual(belief, deviations[:size], nominal, *np.zeros((3, size)))
        last = before.last
        step = fuser.motion.move(last.point, last.stamp, belief.stamp)
        variance = np.zeros(len(step.noise))
        if step.jacobian is not None:
            change = step.jacobian - np.eye(len(variance))
            variance = (change @ last.covariance * change).sum(axis=1)
        if step.correlated_noise is not None:
            variance += step.correlated_noise.diagonal()
        fading = np.exp((last.stamp - belief.stamp) / SECOND / _MEMORY)
        return MotionResidual(
            belief,
            np.maximum(fading * before.uncertainty, deviations[:size]),
            np.maximum(fading**2 * before.widest, nominal),
            fading * before.correction + fuser.space.difference(belief.point, step.point),
            fading**2 * before.white_variance + step.noise.diagonal()[:size],
            fading * before.deviation + np.sqrt(np.abs(variance[:size])),
        )

    def fault(self, fuser: Fuser) -> Refusal | None:
        space, calibration = fuser.space, self.last.point.calibration
        allowed = np.sqrt((self.uncertainty + self.deviation) ** 2 + np.abs(self.white_variance))
        # A filter that converges corrects itself by as much as its variance falls.
        fallen = self.widest - self.last.covariance.diagonal()[: space.size]
        allowed = np.maximum(_LIMIT * allowed, _SIGMAS * np.sqrt(fallen))
        correction = self.correction
        for column in space.pose.columns:
            if abs(correction[column]) > allowed[column]:
                return Refusal(
                    'motion_mismatch',
                    f'the sources keep correcting {space.names[column]}, by '
                    f'{correction[column]:.3g} in {_MEMORY:g} s, so either they or the motion '
                    'input are wrong',
                )
        for index, (name, mean, variance) in enumerate(fuser.motion.calibration):
            assert calibration is not None
            at = space.size + index
            spread = np.sqrt(variance + min(self.last.covariance[at, at], variance))
            if abs(calibration[index] - mean) > _SIGMAS * spread:
                detail = f'{name} is estimated at {calibration[index]:.3g}, far from {mean:.3g}'
                return Refusal('motion_mismatch', detail)
        return None
