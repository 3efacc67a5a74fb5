"""robot_localization's masks name a sensor's own axes; `fields` name the robot's and the map's."""

from collections.abc import Sequence

import numpy as np

from ..config import names
from ..geometry import Array, so3

#: robot_localization fuses each axis to which a selected one contributes at least this much.
_LEAST_SHARE = 1e-6


def rotated(selected: Sequence[str], group: tuple[str, ...], rotation: Array) -> list[str]:
    """The components of a group of three that the selected ones become."""
    shares = np.linalg.norm(rotation * np.isin(group, selected), axis=1)
    return [name for name, share in zip(group, shares, strict=True) if share >= _LEAST_SHARE]


def about_vertical(rotation: Array) -> Array:
    """An IMU's orientation mask is turned by the yaw of its mount alone."""
    return so3.about_z(so3.to_euler(rotation)[2])


def likely_planar(selected: Sequence[str]) -> tuple[str, ...]:
    """What a mask most likely means under two_d_mode, when the sensor's mount is unknown.

    A lone roll or pitch rate has an effect there only if that axis is mounted upright, and vz
    only in an optical frame, whose z points forwards, x to the right and y down.
    """
    rates = [name for name in selected if name in names.TURN_RATE]
    speeds = [name for name in selected if name in names.VELOCITY]
    renamed = dict.fromkeys(rates, 'vyaw') if len(rates) == 1 else {}
    if speeds == ['vz'] or (speeds == ['vx', 'vz'] and rates == ['vpitch']):
        renamed |= {'vz': 'vx', 'vx': 'vy'}
    return tuple(name for name in names.STANDARD if name in {renamed.get(x, x) for x in selected})
