"""A pattern search over the factors of the knobs, one knob at a time, in a few replays."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ...core import FusionError
from ._settings import Knob, Settings
from ._trials import Score, Trials

#: The factor on a variance. A filter's error is so flat near its optimum that half of this step
#: costs a few percent at most.
_STEP, _LONGEST_STEP = 4.0, 256.0
#: In the cost, beside the log of the RMSE: halving the claimed error is worth 7% of the actual
#: one, and a variance that is 4 times too small costs as much as 41% more error.
_CLAIM_WEIGHT, _EXCESS_WEIGHT = 0.1, 0.25
#: A smaller gain in the cost is not worth a change; after a larger one the step grows.
_SMALLEST_GAIN, _LARGE_GAIN = 0.02, 0.15


class Search:
    def __init__(
        self, trials: Trials, settings: Settings, budget: int, on_replay: Callable[[], object]
    ) -> None:
        self._trials, self._on_replay = trials, on_replay
        #: The replays that are left.
        self.budget = budget
        self._scores: dict[str, Score] = {}
        self.settings, self.score = settings, self._score(settings)

    def _score(self, settings: Settings) -> Score:
        if (key := repr(settings.config)) not in self._scores:
            self.budget -= 1
            self._on_replay()
            self._scores[key] = self._trials.attempt(settings.config)
        return self._scores[key]

    def run(self, knobs: Sequence[Knob]) -> None:
        """Go round until every knob has been tried since the last change."""
        settled, turn = 0, 0
        while settled < len(knobs) and self.budget > 0:
            settled = 1 if self._turn(knobs[turn % len(knobs)]) else settled + 1
            turn += 1

    def _turn(self, knob: Knob) -> bool:
        before, step = self.settings, _STEP
        signs = [1, -1] if knob.may_fall and self._trials.has_truth else [1]
        # A value that is far too small lies on a plateau, where a short step shows no gain.
        if self.score.excess.estimate > 1 and self._try(knob, _STEP) <= _SMALLEST_GAIN:
            for leap in (_LONGEST_STEP, _LONGEST_STEP**2):
                if self._try(knob, leap) > _SMALLEST_GAIN:
                    break
        while self.budget > 0:
            for sign in signs:
                if (gain := self._try(knob, step**sign)) > _SMALLEST_GAIN:
                    step = min(step**2, _LONGEST_STEP) if gain > _LARGE_GAIN else step
                    signs = sorted(signs, key=lambda each: each != sign)
                    break
            else:
                if step == _STEP:
                    break
                step = math.sqrt(step)
        return self.settings is not before

    def _try(self, knob: Knob, factor: float) -> float:
        """Adopt the change if it gains enough, and return the gain."""
        with suppress(FusionError):  # The value is out of range, or nothing is fused with it.
            has_truth = self._trials.has_truth
            reason = (
                'searched for the least error' if has_truth else 'the result lagged the sources'
            )
            settings = self.settings.scaled(knob, factor, reason)
            if self.budget <= 0:
                return 0.0
            score = self._score(settings)
            if factor < 1 and score.excess.ceiling > 1:
                return 0.0
            if (found := gain(self.score, score, has_truth=has_truth)) > _SMALLEST_GAIN:
                self.settings, self.score = settings, score
            return found
        return 0.0


def gain(old: Score, new: Score, *, has_truth: bool) -> float:
    """The fall in the cost. A fall in the error counts less its standard error."""
    penalties = [_EXCESS_WEIGHT * math.log(max(each.excess.estimate, 1.0)) for each in (old, new)]
    if not has_truth:
        return penalties[0] - penalties[1]
    if old.groups != new.groups or new.accuracy.samples < 0.99 * old.accuracy.samples:
        return 0.0
    fall = old.log_error - new.log_error
    fall = min(fall, max(fall - _standard_error(old, new), 0.0))
    return fall + _CLAIM_WEIGHT * (old.log_claim - new.log_claim) + penalties[0] - penalties[1]


def _standard_error(old: Score, new: Score) -> float:
    """Of the difference in the log of the RMSE, by the jackknife over the blocks of time."""
    rests = [each.blocks.sum(axis=1, keepdims=True) - each.blocks + 1e-30 for each in (old, new)]
    differences = np.log(rests[0] / rests[1]).mean(axis=0) / 2
    return math.sqrt((len(differences) - 1) * differences.var())
