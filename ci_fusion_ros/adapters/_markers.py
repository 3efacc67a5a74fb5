"""The 95% position ellipsoids of the sources and of the result, as rviz markers."""

import colorsys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..config import Config
from ..engine import Observation, Output
from ..geometry import Array, so3
from ._message_fields import set_stamp

MARKERS_TOPIC = 'fused/markers'
MARKERS_TYPE = 'visualization_msgs/msg/MarkerArray'

_SPHERE = 2
_SIGMAS_FOR_95 = {2: 2.448, 3: 2.796}
_THICKNESS = 0.01
_LIFETIME = 2_000_000_000


def ellipsoid_markers(config: Config, output: Output, blank: Callable[[str], Any]) -> Any:
    """A source is drawn where and when it measured, if it gives both x and y."""
    sources = list(config.sources)
    current = {state[:2] for state in output.sources if state.status not in ('stale', 'disabled')}
    shapes = [
        (f'{each.source}:{each.sender}'.rstrip(':'), sources.index(each.source), each)
        for each in output.observations
        if (each.source, each.sender) in current
    ]
    if output.mean is not None and output.covariance is not None:
        whole = Observation(
            '', output.stamp, output.mean, output.covariance, np.eye(len(config.state))
        )
        shapes.append(('fused', -1, whole))

    array = blank(MARKERS_TYPE)
    for name, index, observation in shapes:
        if (position := _position_of(observation, config.state)) is None:
            continue
        marker = blank('visualization_msgs/msg/Marker')
        marker.header.frame_id, marker.ns, marker.type = config.world_frame, name, _SPHERE
        set_stamp(marker.header.stamp, output.stamp)
        set_stamp(marker.lifetime, _LIFETIME)
        hue = (0.6 + 0.382 * (index + 1)) % 1.0  # Golden steps keep neighbours apart.
        color = marker.color
        color.r, color.g, color.b = colorsys.hsv_to_rgb(hue, 0.8, 0.95)
        color.a = 0.7 if index < 0 else 0.25
        _shape(marker, *position)
        array.markers.append(marker)
    return array


def _position_of(observation: Observation, state: tuple[str, ...]) -> tuple[Array, Array] | None:
    h, rows = observation.h, []
    for name in ('x', 'y', 'z'):
        found = (
            (h == [each == name for each in state]).all(axis=1).nonzero()[0]
            if name in state
            else []
        )
        if not len(found):
            break
        rows.append(found[0])
    if len(rows) < 2:
        return None
    return observation.mean[rows], observation.covariance[np.ix_(rows, rows)]


def _shape(marker: Any, mean: Array, covariance: Array) -> None:
    size = len(mean)
    variances, directions = np.linalg.eigh(covariance)
    centre, diameters, rotation = np.zeros(3), np.full(3, _THICKNESS), np.eye(3)
    centre[:size], rotation[:size, :size] = mean, directions
    diameters[:size] = 2 * _SIGMAS_FOR_95[size] * np.sqrt(np.abs(variances))
    rotation[:, 0] *= np.linalg.det(rotation)
    place, turn, scale = marker.pose.position, marker.pose.orientation, marker.scale
    place.x, place.y, place.z = centre.tolist()
    turn.x, turn.y, turn.z, turn.w = so3.to_quaternion(rotation)
    scale.x, scale.y, scale.z = diameters.tolist()
