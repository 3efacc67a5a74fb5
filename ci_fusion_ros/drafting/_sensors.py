"""The IMUs of a plan, and the mounts of its sensors that no transform gives."""

import numpy as np

from ..config import names, unique_name
from ..geometry import IDENTITY
from ._classification import has_whole_pose
from ._imu import Imu, assess_imu, is_raw
from ._mounting import imu_mount, pose_mount
from ._placement import has_false_frame
from ._plan import Plan
from ._stream import XY, Stream
from ._tracks import Series, course_of, heading_of
from ._tree import Tree


def assess_imus(streams: list[Stream], plan: Plan, drives: list[Stream], tree: Tree) -> list[Imu]:
    heading: Series | None = None
    lead = next((each for each in plan.placement.streams if each.extent(XY)), None)
    if lead and (lead.type == names.FIX_TYPE or lead.frame in (plan.placement.world, '')):
        drive = drives[0] if drives else None
        heading = heading_of(lead) if lead.gives('yaw') else course_of(lead, drive)
    # Wheels follow every turn, on the spot too, which a course does not.
    turning = next((heading_of(each) for each in drives if each.extent(['yaw'])), heading)
    imus = []
    for stream in streams:
        if stream.type == names.IMU_TYPE:
            mount = tree.transform(plan.base_frame, stream.frame)
            imu = assess_imu(stream, mount and mount.rotation, heading, turning)
            if has_false_frame(stream, plan.placement.world):
                imu = imu._replace(rate_fault=f"'{stream.frame}' cannot be the frame of its gyro")
            imus.append(imu)
    return imus


def inertial_imu(plan: Plan, tree: Tree) -> Imu | None:
    """The fastest raw IMU, if a source gives the height that keeps it from falling away."""
    placed = [each for each in plan.placement.streams if each.gives(*names.POSITION)]
    # A planar localizer without covariance leaves z at zero.
    placed = [
        each
        for each in placed
        if each.type == names.FIX_TYPE or each.measures('z') or each.extent(['z'])
    ]
    imus = [each for each in plan.imus if is_raw(each.stream)]
    if not (placed and imus):
        return None
    imu = min(imus, key=lambda each: each.stream.period)
    lead = next((each for each in placed if each.gives(*names.POSE)), None)
    if lead is None or tree.transform(plan.base_frame, imu.stream.frame):
        return imu
    # The poses fix the axes of base_frame, which need not be upright.
    if (mount := imu_mount(imu.stream, lead)) is None:
        return imu
    own = plan.mount_of(lead, tree) or IDENTITY
    plan.mounts[imu.stream] = imu.stream.frame, own.rotation @ mount
    return imu._replace(mount=own.rotation @ mount)


def fit_mounts(plan: Plan, tree: Tree) -> None:
    """Increments are in the axes of each estimator's own body frame, often a camera's."""
    poses = [each for each in (*plan.placement.streams, *plan.drifting) if has_whole_pose(each)]
    placed = [each for each in poses if each.child and tree.transform(plan.base_frame, each.child)]
    lead = (placed or poses)[0]
    own = plan.mount_of(lead, tree) or IDENTITY
    for stream in plan.drifting:
        if stream is lead or stream in placed or (mount := pose_mount(stream, lead)) is None:
            continue
        if not np.allclose(own.rotation @ mount, IDENTITY.rotation):
            frame = stream.child or f'{unique_name(stream.name, [])}_sensor'
            plan.mounts[stream] = frame, own.rotation @ mount
