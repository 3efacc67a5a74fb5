"""One fault in one input of a shipped configuration, and whether it passes in silence."""

from functools import cache
from typing import NamedTuple

import numpy as np

from support.messages import FIX
from support.world import scenes
from support.world.faults import FAULTS, MISREADINGS
from support.world.streams import UNMEASURED
from support.world.trial import Trial, for_scene
from support.world.truth import POSE

#: Seconds: when the fault begins, and when the run ends.
ONSET, END = 20.0, 45.0
#: An error beyond this many of its published sigmas is not covered.
SIGMAS = 5.0
#: Seconds that the diagnostics, which come once a second, may lag behind an error.
_GRACE = 2.0


class Outcome(NamedTuple):
    """Errors are those of the worst component, in its published sigmas."""

    final: float
    worst: float
    #: The worst error that no alarm came before, or soon after.
    unannounced: float
    #: The inputs, and 'fusion', with an alarm that the same run without the fault does not have.
    blamed: frozenset
    is_named: bool
    #: The longest time beyond the protection level at status OK, in seconds.
    exposure: float
    #: The largest position error after the onset, in m, and that of the last five seconds.
    largest: float
    last: float

    @property
    def ends_silent(self):
        return self.final > SIGMAS and not self.blamed


def inputs(name):
    """A label for each stream of a configuration's scene."""
    return [each.label for each in _honest(name, 0)[0].streams]


def _alarms(trial):
    return [each for each in trial.alarms if each.time >= ONSET]


def _kind(alarm):
    return alarm.name, alarm.cause


@cache
def _honest(name, seed):
    scene = scenes.simulate(name, 'white', seed, END, stops=False, outages=False)
    trial = Trial(for_scene(name, rate=2.0)).run(scene.streams)
    return scene, set(map(_kind, _alarms(trial)))


def exposure(times, distances, angles, statuses):
    """The longest time for which errors of these sizes are beyond a status that is OK."""
    longest, since = 0.0, None
    for time, distance, angle, status in zip(times, distances, angles, statuses, strict=True):
        is_beyond = distance > status.protection_distance or angle > status.protection_angle
        since = (since or time) if is_beyond and status.level == status.OK else None
        longest = max(longest, time - (since or time))
    return longest


def _removed(stream, onset, _):
    return stream.without(onset, np.inf)


def applies(name, label, fault):
    """Whether a misreading changes what the stream claims to measure."""
    stream = _honest(name, 0)[0].streams[inputs(name).index(label)]
    changed = MISREADINGS[fault](stream, ONSET, 1.0).values
    return stream.type != FIX and any(
        np.any((changed[part] != array) & (np.asarray(stream.variances[part]) < UNMEASURED))
        for part, array in stream.values.items()
    )


@cache
def inject(name, label, fault, size=1.0, seed=0):
    """The fault None removes the input."""
    scene, usual = _honest(name, seed)
    streams, index = scene.streams, inputs(name).index(label)
    streams[index] = (FAULTS | MISREADINGS | {None: _removed})[fault](streams[index], ONSET, size)
    trial = Trial(for_scene(name, rate=2.0)).run(streams)
    alarms = [each for each in _alarms(trial) if _kind(each) not in usual]
    track, blamed = trial.track.between(ONSET), frozenset(each.name for each in alarms)
    sigmas = np.sqrt(np.einsum('nii->ni', track.covariances))
    off = np.max(np.abs(track.errors(scene.truth)) / sigmas, axis=1)
    before = track.times < (alarms[0].time if alarms else np.inf) - _GRACE
    whole = trial.track
    errors = whole.errors(scene.truth)
    distances, angles = (
        np.linalg.norm(errors[:, np.isin(whole.names, part)], axis=1)
        for part in (POSE[:3], POSE[3:])
    )
    return Outcome(
        float(off[-1]) if len(off) else 0.0,
        float(off.max(initial=0.0)),
        float(off[before].max(initial=0.0)),
        blamed,
        not blamed.isdisjoint(trial.inputs_on(streams[index].topic)),
        exposure(whole.times, distances, angles, trial.statuses),
        *(float(distances[whole.times > at].max(initial=0.0)) for at in (ONSET, END - 5.0)),
    )
