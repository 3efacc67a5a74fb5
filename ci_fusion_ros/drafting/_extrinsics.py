"""The `transforms` section, for what the bag's transform tree lacks."""

import math
from collections.abc import Iterator

from ..config import Section
from ..geometry import Array, so3
from ._placement import has_false_frame, sensor_frame_of
from ._plan import Plan
from ._tree import Tree


def write_transforms(plan: Plan, tree: Tree, out: Section) -> Iterator[str]:
    """Guess what the bag lacks, and yield a remark for each."""
    world, base = plan.placement.world, plan.base_frame
    imus = {imu.stream: imu for imu in (*plan.imus, plan.inertial) if imu}
    done = {world}
    for frame, (shift, yaw) in plan.placement.frames.items():
        entry = _entry(out, world, frame)
        entry.guess('xyz', shift.round(3).tolist(), f'fitted to {plan.placement.streams[0].name}')
        entry.guess('rpy', [0.0, 0.0, round(yaw, 5)], 'likewise')
        done.add(frame)
        yield f"The bag has no transform from '{world}' to '{frame}'."
    # IMUs go first, because only they can tell how a frame that they share is turned.
    for stream in sorted(plan.inputs, key=lambda each: each not in imus):
        frame, rotation = plan.mounts.get(stream) or (sensor_frame_of(stream), None)
        if frame in done or has_false_frame(stream, world) or tree.transform(base, frame):
            continue
        entry = _entry(out, base, frame)
        entry.guess('xyz', [0.0, 0.0, 0.0], 'measure where the sensor sits')
        if rotation is not None:
            entry.guess('rpy', _angles(rotation), 'fitted to the turns that another source gives')
        elif imu := imus.get(stream):
            about = 'unknown' if imu.heading_fault else 'from the track'
            entry.guess('rpy', _angles(imu.mount), f'tilt from gravity; yaw {about}')
        elif frame.endswith('optical_frame'):
            quarter = round(math.pi / 2, 4)
            entry.guess('rpy', [-quarter, 0.0, -quarter], 'a camera that looks forward')
        done.add(frame)
        yield f"The bag has no transform from '{base}' to '{frame}'."


def _angles(rotation: Array) -> list[float]:
    return [round(angle, 4) for angle in so3.to_euler(rotation)]


def _entry(out: Section, parent: str, child: str) -> Section:
    comment = 'Missing from the bag. These override /tf, so remove those that the robot publishes.'
    entry = out.section('transforms', comment).add(child)
    entry.set('parent', parent)
    entry.set('child', child)
    return entry
