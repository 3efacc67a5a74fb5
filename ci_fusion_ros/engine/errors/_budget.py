"""The filter's error, as a sum of terms. It is linear in the inputs' errors, whatever the gains.

An input with an error model has a term for its white errors, and one for each time constant that
its persistent error may have. For that error u, of unit variance, C = cov(e, u) makes it exact:

    when u enters as e + G u:    M <- M + G G' + C G' + G C',    C <- C + G
    when time passes:            C <- exp(-dt / tau) C

Any other error is a free term, which may be correlated with everything in its group.
"""

import math
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ...core import IllConditionedError
from ...geometry import Array
from .._matrices import transformed
from ._terms import Correlations, Owners, envelope, factors, merged, tightest_bound

#: The first places in `matrices`:
#: - a Kalman filter's covariance, which only chooses the gain;
#: - the process noise that evidence has ruled out, which only the gate allows for;
#: - white noise that no source can have seen yet;
#: - older white noise, of the motion and of what is declared independent.
NOMINAL, WAIVED, FRESH, WHITE = range(4)
_FIXED = 4
#: 1 / tau for tau = 0.3, 1.5, 6, 24 and 96 s, and for a constant bias.
_DECAY_RATES = np.array([1 / 0.3, 1 / 1.5, 1 / 6, 1 / 24, 1 / 96, 0.0])[:, None, None]
_EACH = 1 + len(_DECAY_RATES)
#: Inputs that are modelled at a time. The one that has been silent longest becomes a free term.
_MOST_INPUTS = 10
#: Free terms that are left after a merge, which is due at half as many again. With 16, a rover's
#: bound is within a tenth of that with all terms. A very large state keeps 2, since each costs n^3.
_KEPT_TERMS = 16
#: A state with more components has no error models, which would cost seven times as much.
LARGE_STATE = 32
MOTION = 'motion'


class Modelled(NamedTuple):
    """An input with an error model."""

    key: Hashable
    group: str
    #: Its columns in `cross`, and when its error last entered.
    first: int
    width: int
    stamp: int


class ErrorBudget(NamedTuple):
    #: Stacked, so that one product moves them all: the four above, those of `inputs`, the free
    #: ones.
    matrices: Array
    #: C for each time constant, with the columns of all inputs side by side.
    cross: Array
    inputs: tuple[Modelled, ...] = ()
    #: The group of each free term.
    free: tuple[str | None, ...] = ()

    @classmethod
    def empty(cls, size: int) -> 'ErrorBudget':
        return cls(np.zeros((_FIXED, size, size)), np.zeros((len(_DECAY_RATES), size, 0)))

    def transformed(self, jacobian: Array | None, seconds: float = 0.0) -> 'ErrorBudget':
        """The budget of J e, so many seconds later. Its arrays are new, and so may be changed."""
        matrices, cross = self.matrices, self.cross
        matrices = matrices.copy() if jacobian is None else transformed(matrices, jacobian)
        if self.inputs:
            cross = cross.copy() if jacobian is None else jacobian @ cross
            if seconds:
                cross *= np.exp(-seconds * _DECAY_RATES)
        return ErrorBudget(matrices, cross, self.inputs, self.free)

    def padded(self, count: int) -> 'ErrorBudget':
        """With so many more components, which have no error yet."""
        matrices = np.pad(self.matrices, ((0, 0), (0, count), (0, count)))
        return self._replace(
            matrices=matrices, cross=np.pad(self.cross, ((0, 0), (0, count), (0, 0)))
        )

    def with_modelled(self, source: Modelled, white: Array | None, loading: Array) -> 'ErrorBudget':
        """Add a white error, and `loading` times the persistent one. It changes the arrays."""
        index = next((at for at, each in enumerate(self.inputs) if each.key == source.key), None)
        if index is not None and self.inputs[index].width != source.width:
            return self._retired(index).with_modelled(source, white, loading)
        if index is None:
            return self._with_input(source).with_modelled(source, white, loading)
        first, at = self.inputs[index].first, _FIXED + _EACH * index
        cross = self.cross[:, :, first : first + loading.shape[1]]
        half = (cross + 0.5 * loading) @ loading.T
        self.matrices[at + 1 : at + _EACH] += half + half.swapaxes(1, 2)
        cross += loading
        if white is not None:
            self.matrices[at] += white
        entry = Modelled(source.key, source.group, first, source.width, source.stamp)
        inputs = (*self.inputs[:index], entry, *self.inputs[index + 1 :])
        return ErrorBudget(self.matrices, self.cross, inputs, self.free)

    def rescaled(self, key: Hashable, factors: Array) -> 'ErrorBudget':
        """As if the first columns of an input's persistent error had always been so scaled.

        Only the part of the term that C explains is scaled. It changes the arrays.
        """
        for index, each in enumerate(self.inputs):
            if each.key == key:
                at, cross = (
                    _FIXED + _EACH * index,
                    self.cross[:, :, each.first :][:, :, : len(factors)],
                )
                self.matrices[at + 1 : at + _EACH] += (cross * (factors**2 - 1)) @ cross.swapaxes(
                    1, 2
                )
                cross *= factors
        return self

    def _with_input(self, source: Modelled) -> 'ErrorBudget':
        if len(self.inputs) >= _MOST_INPUTS:
            stamps = [math.inf if each.key == MOTION else each.stamp for each in self.inputs]
            return self._retired(stamps.index(min(stamps)))._with_input(source)
        end = _FIXED + _EACH * len(self.inputs)
        matrices = np.insert(self.matrices, [end] * _EACH, 0.0, axis=0)
        cross = np.pad(self.cross, ((0, 0), (0, 0), (0, source.width)))
        inputs = (*self.inputs, source._replace(first=self.cross.shape[2]))
        return ErrorBudget(matrices, cross, inputs, self.free)

    def _retired(self, index: int) -> 'ErrorBudget':
        old, at = self.inputs[index], _FIXED + _EACH * index
        term = self.matrices[at] + envelope(self.matrices[at + 1 : at + _EACH])
        later = [each._replace(first=each.first - old.width) for each in self.inputs[index + 1 :]]
        return ErrorBudget(
            np.delete(self.matrices, np.s_[at : at + _EACH], axis=0),
            np.delete(self.cross, np.s_[old.first : old.first + old.width], axis=2),
            (*self.inputs[:index], *later),
            self.free,
        ).with_free(term, old.group)

    def with_free(self, term: Array, group: str | None) -> 'ErrorBudget':
        matrices, free = np.concatenate([self.matrices, term[None]]), (*self.free, group)
        kept = _KEPT_TERMS if len(term) <= 2 * LARGE_STATE else 2
        if len(free) <= kept * 3 // 2:
            return ErrorBudget(matrices, self.cross, self.inputs, free)
        if not matrices[NOMINAL].trace() < 1e200:
            raise IllConditionedError('the covariance has overflowed')
        (group, count), start = Counter(free).most_common(1)[0], len(matrices) - len(free)
        chosen = np.array([each == group for each in free])
        fewer = merged(matrices[start:][chosen], -(-2 * count // 3) - (count == 2))
        matrices = np.concatenate([matrices[:start], matrices[start:][~chosen], fewer])
        free = (*(each for each in free if each != group), *[group] * len(fewer))
        return ErrorBudget(matrices, self.cross, self.inputs, free)

    def plus(self, later: 'ErrorBudget') -> 'ErrorBudget':
        """The budget of the sum with an error that is made of later samples. It changes the arrays.

        Given u at present, its past and future are independent, so their covariance is C D' for
        the later error's D. The result is only for `bound`: it has no C.
        """
        matrices, start = self.matrices, _FIXED + _EACH * len(later.inputs)
        places = {(each.key, each.width): at for at, each in enumerate(self.inputs)}
        inputs, end = list(self.inputs), _FIXED + _EACH * len(self.inputs)
        parts = [matrices[:end]]
        matrices[:_FIXED] += later.matrices[:_FIXED]
        for at, each in zip(range(_FIXED, start, _EACH), later.inputs, strict=True):
            terms = later.matrices[at : at + _EACH]
            if (index := places.get((each.key, each.width))) is None:
                inputs.append(each)
                parts.append(terms)
                continue
            first, ours = self.inputs[index].first, _FIXED + _EACH * index
            theirs = later.cross[:, :, each.first : each.first + each.width]
            half = self.cross[:, :, first : first + each.width] @ theirs.swapaxes(1, 2)
            matrices[ours : ours + _EACH] += terms
            matrices[ours + 1 : ours + _EACH] += half + half.swapaxes(1, 2)
        matrices = np.concatenate([*parts, matrices[end:], later.matrices[start:]])
        return ErrorBudget(matrices, self.cross[:, :, :0], tuple(inputs), self.free + later.free)

    def bound(self, size: int, known: Correlations) -> tuple[Array, list[float]]:
        """That of the first `size` components, and the factors on WHITE, inputs and free terms."""
        block, count = self.matrices[:, :size, :size], len(self.inputs)
        terms, end = block[WHITE:], _FIXED + _EACH * count
        if count:
            starts = range(_FIXED, end, _EACH)
            whole = [block[at] + envelope(block[at + 1 : at + _EACH]) for at in starts]
            terms = np.concatenate([block[WHITE:_FIXED], whole, block[end:]])
            if (motion := self._motion()) is not None:  # It is one input, white or not.
                terms[0] += terms[1 + motion]
                terms[1 + motion] = 0.0
        return tightest_bound(terms, block[FRESH], self._owners(known), known)

    def variances(self, columns: list[int]) -> list[float]:
        """The summed variance of some components, in each of `matrices`."""
        diagonals = self.matrices.diagonal(0, 1, 2)
        chosen = (
            diagonals[:, columns[0]] if len(columns) == 1 else diagonals[:, columns].sum(axis=1)
        )
        return list(chosen.tolist())

    def deviation(self, variances: list[float], known: Correlations) -> float:
        """The bound on a scalar's standard deviation, from its variance in each of `matrices`."""
        end = _FIXED + _EACH * len(self.inputs)
        inputs = [
            variances[at] + max(variances[at + 1 : at + _EACH]) for at in range(_FIXED, end, _EACH)
        ]
        terms = [variances[WHITE], *inputs, *variances[end:]]
        if (motion := self._motion()) is not None:
            terms[0], terms[1 + motion] = terms[0] + inputs[motion], 0.0
        chosen = factors(terms, self._owners(known), known.largest)
        total = sum([factor * abs(term) for factor, term in zip(chosen, terms, strict=True)])
        return math.sqrt(total + abs(variances[FRESH]))

    def lasting(self, variances: list[float]) -> float:
        """The variance that the sources' errors have in a scalar, but for the white ones."""
        motion, end = self._motion(), _FIXED + _EACH * len(self.inputs)
        starts = [_FIXED + _EACH * at for at in range(len(self.inputs)) if at != motion]
        terms = [max(variances[at + 1 : at + _EACH]) for at in starts] + variances[end:]
        return sum(math.sqrt(abs(each)) for each in terms) ** 2

    def _motion(self) -> int | None:
        return next((at for at, each in enumerate(self.inputs) if each.key == MOTION), None)

    def _owners(self, known: Correlations) -> Owners:
        groups = [known.motion_group, *[each.group for each in self.inputs], *self.free]
        return Owners(groups, 1 + len(self.inputs))
