"""Ways in which one stream goes wrong from `onset` on. `size` scales a fault; 1 is gross."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from support.messages import FIX
from support.world import earth

#: A gross error of each part: m and rad, m/s and rad/s, m/s², and an Estimate's own units.
_GROSS = {
    'pose': np.array([8.0, -6.0, 0.0, 0.0, 0.0, 1.0]),
    'twist': np.array([1.0, 0.0, 0.0, 0.0, 0.0, 0.3]),
    'force': np.array([2.0, 0.0, 0.0]),
    'mean': np.array([8.0, -6.0, 1.0]),
}


def _added(stream, shares):
    values = {
        part: array + shares[:, None] * _GROSS[part][: array.shape[1]]
        for part, array in stream.values.items()
    }
    return replace(stream, values=values)


def spike(stream, onset, size):
    rows = np.arange(len(stream.stamps))
    return _added(stream, 20.0 * size * (rows == np.searchsorted(stream.stamps, onset)))


def step(stream, onset, size):
    return _added(stream, size * (stream.stamps >= onset))


def drift(stream, onset, size):
    """Reaches the size of a step in 25 s."""
    return _added(stream, size * np.maximum(stream.stamps - onset, 0.0) / 25.0)


def freeze(stream, onset, size):
    """The values stay and the stamps go on, for 25 s at full size."""
    rows, first = np.arange(len(stream.stamps)), np.searchsorted(stream.stamps, onset)
    rows[(rows > first) & (stream.stamps < onset + 25.0 * size)] = first
    return replace(stream, values=stream.rows(rows).values)


def reset(stream, onset, size):
    """A pose starts again from the origin, and a fix from latitude and longitude 0.

    A full one follows 3 s of silence. The rates and forces read zero for the first second.
    """
    stream = stream.without(onset, onset + 3.0) if size >= 1 else stream
    first = np.searchsorted(stream.stamps, onset)
    values = {part: array.copy() for part, array in stream.values.items()}
    for part, array in values.items():
        if stream.type == FIX:
            array[first:, :3] = earth.to_local(0.0, 0.0, 0.0)
        elif part == 'pose':
            back = Rotation.from_euler('z', -array[first, 5])
            array[first:, :3] = back.apply(array[first:, :3] - array[first, :3])
            array[first:, 5] -= array[first, 5]
        elif part == 'mean':
            array[first:] -= array[first].copy()
        else:
            array[first : np.searchsorted(stream.stamps, stream.stamps[first] + 1.0)] = 0.0
    return replace(stream, values=values)


def gap(stream, onset, size):
    return stream.without(onset, onset + 15.0 * size)


def duplicate(stream, onset, size):
    """Every message comes twice; at full size with a fresh stamp, as from a relay."""
    rows = np.arange(len(stream.stamps))
    doubled = stream.rows(np.append(rows, rows[stream.stamps >= onset]))
    delay = 0.03 * (np.arange(len(doubled.stamps)) >= len(rows))
    return replace(doubled.late(delay), stamps=doubled.stamps + delay * (size >= 1))


def wrong_stamp(stream, onset, size):
    """The sensor's clock steps back, by 3 s at full size."""
    return replace(stream, stamps=stream.stamps - 3.0 * size * (stream.stamps >= onset))


def _scaled(stream, part, columns, onset, factor):
    values = {name: array.copy() for name, array in stream.values.items()}
    if part in values:
        values[part][np.ix_(stream.stamps >= onset, columns)] *= factor
    return replace(stream, values=values)


def clockwise(stream, onset, _):
    """A heading or a turn rate has the wrong sign."""
    return _scaled(_scaled(stream, 'pose', [5], onset, -1), 'twist', [5], onset, -1)


def backwards(stream, onset, _):
    """A speed has the wrong sign, as one without a sign has in reverse."""
    return _scaled(stream, 'twist', [0], onset, -1)


def zeroed(stream, onset, _):
    """A twist is left at zero."""
    return _scaled(stream, 'twist', range(6), onset, 0)


def passing_steel(stream, onset, _):
    """A heading swings off by 0.8 rad and back, in 20 s."""
    if 'pose' not in stream.values:
        return stream
    swing = 0.8 * np.sin(np.pi * np.clip((stream.stamps - onset) / 20.0, 0, 1)) ** 2
    pose = stream.values['pose'] + swing[:, None] * np.eye(6)[5]
    return replace(stream, values=stream.values | {'pose': pose})


FAULTS = {
    each.__name__: each for each in (spike, step, freeze, drift, reset, gap, duplicate, wrong_stamp)
}
#: These have one size, and leave a stream alone that lacks what they change.
MISREADINGS = {each.__name__: each for each in (clockwise, backwards, zeroed, passing_steel)}
