"""What `ci-fusion merge` prints."""

import math
from collections.abc import Iterator

from ..geometry import SECOND
from ._merge import Merged, Source

_HEADER = ('weight', 'scale', 'disagreement', 'poses', 'source')


def summary_of(merged: Merged) -> str:
    rows = [_HEADER, *map(_row, merged.sources)]
    lines = [
        f'{weight:>6}  {scale:>9}  {disagreement:>12}  {poses:>7}  {name}'
        for weight, scale, disagreement, poses, name in rows
    ]
    text = '\n'.join([*lines, *(f'remark: {each}' for each in _remarks(merged))])
    # A terminal would act on the control characters of a name.
    return ''.join(each if each.isprintable() or each == '\n' else '\ufffd' for each in text)


def _row(source: Source) -> tuple[str, str, str, str, str]:
    scale = '-' if source.scale is None else f'{source.scale:#.5g}'
    distance = '-' if source.disagreement is None else f'{source.disagreement:.3g}'
    poses = str(len(source.file.stamps))
    return f'{source.weight:.3f}', scale, distance, poses, str(source.file.path)


def _remarks(merged: Merged) -> Iterator[str]:
    sources = merged.sources
    for source in sources:
        yield from (f'{source.file.path}: {each}' for each in _about(source, merged))
    used = [source for source in sources if source.scale is not None]
    metric = [source for source in used if not source.has_own_unit]
    if len(metric) == 1 < len(used):
        yield (
            f'no two files share a unit, so the result has that of {metric[0].file.path}; '
            'for metres, give a metric file first'
        )
    if len(used) == 1:
        yield f'nothing could be merged with {used[0].file.path}, so the result is that alone'
    if len(used) == 2 and not merged.has_given_weights:
        yield 'of two sources the better can hardly be told; add a third, or give --weights'
    if merged.disputed:
        yield f'at {merged.disputed} rows no majority decides, and the steadier source is followed'
    if merged.uncovered:
        yield f'no sound source covers {merged.uncovered} rows, which are interpolated or held'


def _about(source: Source, merged: Merged) -> Iterator[str]:
    yield from source.file.remarks
    if source.copy_of is not None:
        yield f'it repeats {merged.sources[source.copy_of].file.path}, and counts only once'
    elif source.scale is None:
        yield 'not used, since it agrees with no other: it has diverged, or is of another run'
    elif source.left_out_span:
        origin = merged.sources[0].file.stamps[0] / SECOND
        start, end = (origin + each for each in source.left_out_span)
        yield (
            f'{100 * source.left_out:.3g}% of its poses have diverged and are left out, '
            f'between {start:.2f} and {end:.2f} s'
        )
    if source.has_own_unit:
        yield f"it has a unit of its own, {source.scale:.4g} times the result's"
    if any(source.mount):
        angle, length = source.mount
        yield f'its sensor is mounted {math.degrees(angle):.1f} degrees and {length:.3g} m apart'
