"""At each checkpoint: what the corrections since the last have shown of the motion."""

import math

import numpy as np

from ...config import POSE, Config, inputs_of
from ...geometry import SECOND
from .._distance import separation
from .._refusal import Finding, Refusal
from .._space import StateSpace
from ..errors import MOTION, NOMINAL, WAIVED, WHITE, MotionEvidence, Tally
from ..motion import STATED, Allowance, MotionModel
from ._innovation import Innovation
from ._operation import Operation
from ._state import Estimate, State

#: An innovation of so many sigmas restores the noise that evidence had ruled out. Sound ones reach
#: it about once in a million.
_SURPRISE = 4.0
#: Standard deviations that a calibration may be from its prior: 1 sound robot in 16,000 is further.
_CALIBRATION_SIGMAS = 4.0


class MotionReview:
    def __init__(
        self, config: Config, space: StateSpace, motion: MotionModel, learns: bool
    ) -> None:
        self._space, self._motion, self._learns = space, motion, learns
        self._name = 'motion' if 'motion' in inputs_of(config) else ''

    def after(self, state: State, estimate: Estimate, allowance: Allowance) -> State:
        """The state with this estimate, whose arrays are its own, and a new interval begun."""
        axes, budget = np.zeros((len(estimate.nominal), len(allowance.process))), estimate.budget
        axes[: len(allowance.axes)] = allowance.axes
        removed = (np.dot(estimate.removed, axes) * axes).sum(axis=0)
        tally = Tally(estimate.corrections[:, 0].dot(axes), removed, *estimate.allowed)  # type: ignore[misc]
        variances = (budget.matrices.dot(axes) * axes).sum(axis=1).T.tolist()
        hidden = np.array([budget.lasting(each) for each in variances])
        if (evidence := state.motion) is None:  # The first corrections are of the start.
            evidence, tally = (
                MotionEvidence.blank(len(removed)),
                tally._replace(correction=0 * removed),
            )
        evidence = evidence.after(tally, self._motion.longest_step / SECOND, hidden)
        if not self._learns or state.trust.fault:
            evidence = evidence.discarded()
        if (now := evidence.trust.persistent) is not None:  # The evidence is about the past too.
            before = 1.0 if state.trust.persistent is None else state.trust.persistent
            budget.rescaled(MOTION, np.append(1.0, now / before))
        findings = state.findings
        if self._motion.dead_reckons and (fault := self._mismatch(estimate, evidence)):
            findings += (Finding(self._name, estimate.stamp, Refusal('motion_mismatch', fault)),)
        corrections = estimate.corrections.copy()
        corrections[:, 0] = 0.0
        estimate = estimate._replace(corrections=corrections, removed=0.0, allowed=0.0)
        return state._replace(estimate=estimate, motion=evidence, findings=findings)

    def _mismatch(self, estimate: Estimate, evidence: MotionEvidence) -> str:
        if mismatch := evidence.mismatch():
            name = (POSE if self._space.spatial else ('x', 'y', 'yaw'))[mismatch[0]]
            return (
                f'the sources keep correcting {name} of base_frame, by {mismatch[1]:.3g} in 20 s, '
                'so either they or the motion input are wrong'
            )
        for at, (name, mean, variance, _) in enumerate(self._motion.calibration):
            assert estimate.point.calibration is not None
            value, column = estimate.point.calibration[at], self._space.size + at
            spread = math.sqrt(variance + min(abs(estimate.nominal[column, column]), variance))
            if abs(value - mean) > _CALIBRATION_SIGMAS * spread:
                return f'{name} is estimated at {value:.3g}, far from {mean:.3g}'
        return ''


def is_surprise(state: State, innovation: Innovation) -> bool:
    """Whether it contradicts the evidence that has narrowed the motion's noise."""
    if (
        state.trust is STATED
        or state.trust.fault
        or math.hypot(*innovation.evidence.latest) < _SURPRISE
    ):
        return False
    return separation(innovation.residual, innovation.expected, innovation.covariance) > _SURPRISE


def with_stated_noise(state: State, prior: Estimate) -> State:
    assert state.motion is not None
    budget = prior.budget.transformed(None)
    budget.matrices[[NOMINAL, WHITE]] += budget.matrices[WAIVED]
    budget.matrices[WAIVED] = 0.0
    prior = prior.after(Operation(None, prior.budget.matrices[WAIVED]))
    return state._replace(estimate=prior._replace(budget=budget), motion=state.motion.discarded())
