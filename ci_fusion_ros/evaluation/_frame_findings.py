"""What an alignment does to the figures, and the signs that one is needed."""

from collections.abc import Iterator

from ._figures import Figures
from ._finding import Finding
from ._metrics import Accuracy, accuracy_of

#: A position error that alignment would cut to this share is a matter of frames.
_FRAME_FAULT = 0.25
#: So many results suffice to see that.
_FRAME_SAMPLES = 500
_FITTED = (
    'Each track is fitted to the truth ({}). That hides an offset and part of the drift, so the '
    'NEES and the coverage do not prove the covariance honest.'
)
UNTESTED = (
    'All sources drift, so the fused covariance is that of the error since the start, which a '
    'fitted alignment spreads over the whole track. To test it, use `--align origin`.'
)
_ALIGNMENT_NOTES = {
    'rigid': _FITTED.format('shift and rotation'),
    'yaw': _FITTED.format('shift and heading'),
    'similarity': _FITTED.format('shift, rotation and scale'),
    'origin': (
        "Each track's first {} is laid on the truth's, and its error passes to all later ones. "
        'That tests the covariance of an odometry, but makes an absolute source look worse.'
    ),
}


def frame_findings(figures: Figures, accuracy: Accuracy) -> Iterator[Finding]:
    ci = figures.ci
    if ci.alignment:
        what = 'pose' if 'yaw' in figures.truth_components else 'position'
        yield Finding('note', 'aligned', '', _ALIGNMENT_NOTES[ci.alignment].format(what))
        return
    if not (ci.consistency and accuracy.position_rmse) or ci.consistency.is_safe:
        return
    height = ci.errors.columns.get('z')
    if (
        height
        and 'z' in ci.consistency.overconfident_in
        and height.errors.std() < abs(offset := height.errors.mean())
    ):
        text = (
            f'z is {offset:.3g} m off on average. If the height of the truth is not that of '
            'base_frame, add `--truth-fields x,y`.'
        )
        yield Finding('note', 'height_offset', '', text)
    aligned = ci.track.thinned(_FRAME_SAMPLES).aligned('rigid')
    rest = aligned and accuracy_of(aligned.errors()).position_rmse
    if rest and rest < _FRAME_FAULT * accuracy.position_rmse:
        text = (
            f'A shift and a rotation would cut the position error to {rest:.3g} m. If the truth '
            'is in a frame of its own, add `--align rigid`.'
        )
        yield Finding('problem', 'misaligned', '', text)
