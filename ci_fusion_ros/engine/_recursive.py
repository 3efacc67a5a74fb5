"""Recursive mode: the last result, carried forward, is one more estimate.

The result is a fold over the observations in the order of their stamps. The state after each is
kept for `history` seconds, so a late one only has the states after it computed again.
"""

from bisect import bisect_left, bisect_right
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..core import FusionError
from ._bootstrap import fuse_with_anchors, with_anchor
from ._estimator import MOST_STREAMS, Estimator, Solution, StreamStatus, refuse_repeat
from ._fusion import Fuser
from ._observation import Observation, Stream, order_of, stream_of
from ._refusal import Refusal
from ._space import Belief
from .faults._gate import gate_of, inflate_prior
from .faults._recovery import weigh_dissent

_stamp_of = attrgetter('stamp')


class _State(NamedTuple):
    solution: Solution
    #: Earlier observations, kept only until the state is observable.
    anchors: tuple[Observation, ...] = ()


class Recursive(Estimator):
    def __init__(self, fuser: Fuser) -> None:
        super().__init__(fuser)
        self._observations: list[Observation] = []
        #: The state before each observation and after the last, as far as it is computed.
        self._states = [_State(Solution(None, {}, fuser.space.names))]
        self._untrimmed = True

    def add(self, observation: Observation) -> None:
        observations = self._observations
        index = bisect_left(observations, observation.stamp, key=_stamp_of)
        end = bisect_right(observations, observation.stamp, key=_stamp_of)
        for other in observations[index:end]:
            refuse_repeat(observation, other)
            index += order_of(other) < order_of(observation)
        observations.insert(index, observation)
        del self._states[index + 1 :]

    def start_from(self, start: Observation) -> None:
        if self._untrimmed:
            self._states = [_State(self._fuse_latest([start], start.stamp))]

    def motion_changed(self, stamp: int) -> None:
        observations = self._observations
        if observations and stamp < observations[-1].stamp:
            del self._states[bisect_right(observations, stamp, key=_stamp_of) + 1 :]

    def solve(self, stamp: int) -> Solution:
        solution = self._state(bisect_right(self._observations, stamp, key=_stamp_of)).solution
        if solution.belief is None:
            return solution
        return Solution(self._fuser.predict(solution.belief, stamp), *solution[1:])

    def forget(self, horizon: int) -> set[int]:
        if count := bisect_left(self._observations, horizon, key=_stamp_of):
            self._state(count)
            del self._observations[:count], self._states[:count]
            self._untrimmed = False
        solution, anchors = self._states[0]
        held = [voice.observation for voice in solution.voices.values()]
        return {each.stamp for each in (*held, *anchors, solution.belief) if each is not None}

    def _state(self, count: int) -> _State:
        """The state after the first `count` observations."""
        states = self._states
        for observation in self._observations[len(states) - 1 : count]:
            try:
                states.append(self._step(states[-1], observation))
            except FusionError as error:
                self.rejected.append((observation, Refusal('ill_conditioned', str(error))))
                states.append(self._after_failure(states[-1], observation))
        return states[count]

    def _step(self, state: _State, observation: Observation) -> _State:
        fuser, solution, stamp = self._fuser, state.solution, observation.stamp
        if (belief := solution.belief) is None:
            return self._bootstrap(state, observation)
        prior = fuser.predict(belief, stamp)
        linear, distance = fuser.compare(prior, observation)
        if distance > gate_of(fuser.config, observation):
            others = dict(solution.voices)
            last = others.pop(stream_of(observation), None)
            usable = [each for each in others.values() if self._is_usable(each.observation, stamp)]
            voice, follow = weigh_dissent(fuser, observation, distance, last, usable)
            if not follow:
                self._reject(observation, distance)
                return _State(solution._replace(voices=_with_voice(solution.voices, voice)))
            belief = prior = inflate_prior(fuser, prior, linear)
        updated, result = fuser.update(prior, linear)
        weight = result.weights.item(1)
        if not weight and linear.independent:  # It needs no weight to count; report its part.
            weight = min(float((result.gains[1] @ linear.h).trace()) / fuser.space.size, 1.0)
        # If nothing was learnt, the older belief keeps the curvature term of the whole way since.
        belief = updated if weight else belief
        voices = _with_voice(solution.voices, StreamStatus(observation, weight, distance))
        return _State(Solution(belief, voices, (), result.cost, result.optimality_gap))

    def _bootstrap(self, state: _State, observation: Observation) -> _State:
        voices = _with_voice(state.solution.voices, StreamStatus(observation))
        latest = [voice.observation for voice in voices.values()]
        solution = self._fuse_latest(latest, observation.stamp)
        if solution.belief is not None:
            return _State(solution)
        valid = [each for each in latest if self._is_usable(each, observation.stamp)]
        if fused := fuse_with_anchors(self._fuser, state.anchors, observation, valid):
            result = fused.result
            return _State(Solution(fused.belief, voices, (), result.cost, result.optimality_gap))
        return _State(solution, with_anchor(state.anchors, observation))

    def _after_failure(self, state: _State, observation: Observation) -> _State:
        """If the belief is what cannot be computed with, it must not lock out later estimates."""
        if state.solution.belief is not None:
            try:
                prior = self._fuser.predict(state.solution.belief, observation.stamp)
            except FusionError:
                return _State(Solution(None, {}, self._fuser.space.names))
            ridge = 1e-6 * np.diag(prior.covariance.diagonal())
            eased = Belief(prior.stamp, prior.point, prior.covariance + ridge)
            return _State(state.solution._replace(belief=eased))
        return state


def _with_voice(
    voices: dict[Stream, StreamStatus], voice: StreamStatus
) -> dict[Stream, StreamStatus]:
    voices = voices | {stream_of(voice.observation): voice}
    if len(voices) > MOST_STREAMS:
        del voices[min(voices, key=lambda stream: voices[stream].observation.stamp)]
    return voices
