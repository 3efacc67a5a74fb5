"""Checks any model's Jacobian against finite differences, with SciPy's rotations."""

import numpy as np
from scipy.spatial.transform import Rotation

from ci_fusion_ros.engine import Point

NUDGE = 1e-5
ANGLES = ('roll', 'pitch', 'yaw')


def assert_jacobian(jacobian, function, tolerance=1e-6):
    """`function` takes an offset with an entry for each column, and is differentiated at 0."""
    nudges = NUDGE * np.eye(np.shape(jacobian)[1])
    slopes = np.transpose([function(each) - function(-each) for each in nudges]) / (2 * NUDGE)
    np.testing.assert_allclose(jacobian, slopes, rtol=0, atol=tolerance)


def assert_motion_jacobian(model, names, point, start, end, tolerance=1e-6):
    step = model.move(point, start, end)

    def moved(offset):
        return between(
            names, model.move(nudged(names, point, offset), start, end).point, step.point
        )

    jacobian = np.eye(len(names)) if step.jacobian is None else step.jacobian
    assert_jacobian(jacobian, moved, tolerance)


def assert_measurement_jacobian(observation, space, point, parameters=(), tolerance=1e-6):
    model, size, parameters = observation.model, space.size, np.array(parameters, float)

    def predicted(offset):
        at = nudged(space.names, point, offset[:size])
        return -model.linearise(observation, space, at, parameters + offset[size:])[0]

    assert_jacobian(model.linearise(observation, space, point, parameters)[1], predicted, tolerance)


def point_of(names, values, calibration=None):
    values, turns = np.array(values, float), _turns(names)
    rotation = Rotation.from_euler('xyz', values[turns]).as_matrix() if turns else None
    return Point(values, rotation, None if calibration is None else np.array(calibration, float))


def nudged(names, point, offset):
    """The orientation turns about the world's axes. The calibration follows the state."""
    values, size = point.values + offset[: len(names)], len(names)
    if turns := _turns(names):
        turned = Rotation.from_rotvec(offset[turns]) * Rotation.from_matrix(point.rotation)
        values[turns] = turned.as_euler('xyz')
    calibration = None if point.calibration is None else point.calibration + offset[size:]
    return point_of(names, values, calibration)


def between(names, point, origin):
    offset = point.values - origin.values
    if turns := _turns(names):
        offset[turns] = Rotation.from_matrix(point.rotation @ origin.rotation.T).as_rotvec()
    if point.calibration is None:
        return offset
    return np.append(offset, point.calibration - origin.calibration)


def _turns(names):
    return [names.index(name) for name in ANGLES] if 'roll' in names else []
