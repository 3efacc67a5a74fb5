"""The estimates of a source or of a fusion, beside the trajectory that they are compared with."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..config import POSITION
from ..engine import Anchored, Observation
from ..geometry import IDENTITY, Array, Transform
from ._alignment import Alignment, fit_alignment, scale_of, scaled
from ._direct import DirectEstimates, is_direct
from ._logs import EstimateLog
from ._relative_error import Ends, RelativeError, pairs_of, relative_error
from ._residuals import Comparer, Errors, Residual, errors_of, merged
from ._trajectory import States, Trajectory

#: Estimates are unpacked this many at a time, which bounds the memory.
_BATCH = 1024
#: Or, as arrays, so many that their covariances hold about this many numbers.
_BATCH_NUMBERS = 200_000
#: An alignment is fitted to no more estimates than this. Further ones would hardly move it.
_MOST_ALIGNED = 20_000


@dataclass(frozen=True)
class Track:
    """The arrays have an entry for each estimate, in order of time; the sequences one for each run.

    Attributes:
        runs, rows: The number of an estimate's run, and its place in that run's log.
        frames: The pose of the reference's frame in that of the estimates.
    """

    comparer: Comparer
    times: Array
    runs: Array
    rows: Array
    logs: Sequence[EstimateLog]
    references: Sequence[Trajectory]
    frames: Sequence[Transform]

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Observation]:
        for run, row in zip(self.runs, self.rows, strict=True):
            yield scaled(self.logs[run][row], scale_of(self.frames[run]), self.comparer.space)

    def take(self, picked: Array | slice) -> 'Track':
        times, runs, rows = self.times[picked], self.runs[picked], self.rows[picked]
        return replace(self, times=times, runs=runs, rows=rows)

    def thinned(self, most: int) -> 'Track':
        return self.take(slice(None, None, max(-(-len(self) // most), 1)))

    def by_run(self) -> Iterator[tuple[int, 'Track']]:
        return ((run, self.take(self.runs == run)) for run in np.unique(self.runs).tolist())

    def labels(self) -> set[str]:
        """All that its estimates observe."""
        templates = (each for log in self.logs for each in log.templates)
        return {label for each in templates for label in self.comparer.labels(each)}

    def anchors(self) -> dict[str, Array]:
        """The place of each anchor that it has a range or a bearing to."""
        models = ((each.part, each.model) for log in self.logs for each in log.templates)
        return {name: model.anchor for name, model in models if isinstance(model, Anchored)}

    def parts(self) -> list['Track']:
        """Split by what is observed: one message may give a pose and a twist."""
        labels = [[self.comparer.labels(each) for each in log.templates] for log in self.logs]
        numbers: dict[tuple[str, ...], int] = defaultdict(lambda: len(numbers))
        places = zip(self.runs.tolist(), self.rows.tolist(), strict=True)
        found = (numbers[labels[run][self.logs[run].forms[row]]] for run, row in places)
        parts = np.fromiter(found, int, len(self))
        return [self.take(parts == number) for number in numbers.values()]

    def states(self) -> States:
        space = self.comparer.space
        states = States(space, np.empty((len(self), space.size)), np.empty((len(self), 3, 3)))
        for places, direct in self._batches():
            part = direct.states if direct else self.comparer.states(self.take(places), len(places))
            states.values[places], states.rotations[places] = part.values, part.rotations
        return states

    def errors(self) -> Errors:
        parts = []
        for places, direct in self._batches():
            batch, run = self.take(places), self.runs[places[0]]
            if direct:
                reference = batch._reference(run).moved(self.frames[run])
                parts.append(direct.errors(reference, batch.times))
            else:
                parts.append(errors_of(batch.residuals()))
        return merged(parts)

    def _batches(self) -> Iterator[tuple[Array, DirectEstimates | None]]:
        """Places in the track that lie in one run, with their estimates if those are direct."""
        space = self.comparer.space
        size = max(_BATCH_NUMBERS // space.size**2, 1)
        for run in np.unique(self.runs).tolist():
            log, in_run = self.logs[run], np.flatnonzero(self.runs == run)
            forms = np.asarray(log.forms, dtype=int)[self.rows[in_run]]
            indirect = [n for n in np.unique(forms) if not is_direct(log.templates[n], space)]
            forms[np.isin(forms, indirect)] = -1
            for form in np.unique(forms).tolist():
                alike = in_run[forms == form]
                for places in np.split(alike, range(size, len(alike), size)):
                    rows, scale = self.rows[places], scale_of(self.frames[run])
                    yield (
                        places,
                        None if form < 0 else DirectEstimates.read(log, rows, space, scale),
                    )

    def residuals(self) -> Iterator[Residual | None]:
        """One for each estimate; None where the reference cannot score it."""
        for run, track in self.by_run():
            for start in range(0, len(track), _BATCH):
                batch = track.take(slice(start, start + _BATCH))
                reference = batch._reference(run).moved(self.frames[run])
                for row, estimate in enumerate(batch):
                    yield self.comparer.residual(estimate, reference, row, batch.times[row])

    def aligned(self, method: Alignment) -> 'Track | None':
        """With a frame fitted to each run; None if the estimates do not give the robot's place."""
        frames, fitted = list(self.frames), False
        for run, track in self.by_run() if self._is_at_base else ():
            part = replace(track.thinned(_MOST_ALIGNED), frames=[IDENTITY] * len(frames))
            if frame := fit_alignment(method, part.states(), part._reference(run)):
                frames[run], fitted = frame, True
        return replace(self, frames=frames) if fitted else None

    def relative_error(self, interval: float) -> RelativeError | None:
        return relative_error(self._pairs(interval)) if self._is_at_base else None

    def _pairs(self, interval: float) -> Iterator[tuple[Ends, Ends]]:
        """Batches of the estimates and the reference, at the start and the end of an interval."""
        for part in self.parts():
            if set(POSITION).isdisjoint(self.comparer.labels(next(iter(part)))):
                continue
            for run, track in part.by_run():
                pairs = pairs_of(track.times, interval)
                for start in range(0, len(pairs[0]), _BATCH):
                    first, last = (track.take(each[start : start + _BATCH]) for each in pairs)
                    true = (each._reference(run).moved(self.frames[run]) for each in (first, last))
                    yield Ends(first.states(), last.states()), Ends(*true)

    @property
    def _is_at_base(self) -> bool:
        return all(each.lever is None for log in self.logs for each in log.templates)

    def _reference(self, run: int) -> States:
        """For a track that lies within that run."""
        return self.references[run].at(np.asarray(self.logs[run].stamps)[self.rows])
