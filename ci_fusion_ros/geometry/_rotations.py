"""SO(2) and SO(3) on plain matrices; SciPy's Rotation costs ten times as much for single ones."""

import math

import numpy as np

Array = np.ndarray

IDENTITY = np.eye(3)
IDENTITY.flags.writeable = False


def wrap(angle: float) -> float:
    """The same angle in [-pi, pi]."""
    return math.remainder(angle, math.tau)


def skew(vector: Array) -> Array:
    x, y, z = vector.tolist()
    return np.array((0.0, -z, y, z, 0.0, -x, -y, x, 0.0)).reshape(3, 3)


def about_z(angle: float) -> Array:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array((cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0)).reshape(3, 3)


def from_quaternion(x: float, y: float, z: float, w: float) -> Array:
    """The matrix of a unit quaternion."""
    return np.array((
        1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w),
        2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w),
        2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y),
    )).reshape(3, 3)  # fmt: skip


def to_quaternion(rotation: Array) -> tuple[float, float, float, float]:
    """x, y, z, w with w >= 0."""
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    # Each candidate is a multiple of the quaternion; the largest multiple is the accurate one.
    candidates = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    sizes = 1 + a - e - i, 1 - a + e - i, 1 - a - e + i, 1 + a + e + i
    x, y, z, w = candidates[sizes.index(max(sizes))]
    norm = math.copysign(math.hypot(x, y, z, w), w)
    return x / norm, y / norm, z / norm, w / norm


def quaternion_of(rotation: Array | None, yaw: float) -> tuple[float, float, float, float]:
    """Of a 3D state's rotation, or else of a planar state's yaw."""
    if rotation is None:
        return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
    return to_quaternion(rotation)


def exp(vector: Array) -> Array:
    x, y, z = vector.tolist()
    angle = math.hypot(x, y, z)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return from_quaternion(x * scale, y * scale, z * scale, math.cos(angle / 2))


def log(rotation: Array) -> Array:
    x, y, z, w = to_quaternion(rotation)
    sin = math.hypot(x, y, z)
    scale = 2 * math.atan2(sin, w) / sin if sin else 2.0
    return np.array([x * scale, y * scale, z * scale])


def left_jacobian(vector: Array) -> Array:
    """J with exp(v + d) = exp(J d) exp(v) for small d; also the mean of exp(t v) over [0, 1]."""
    angle, cross = math.hypot(*vector.tolist()), skew(vector)
    if angle < 1e-4:
        return IDENTITY + cross / 2 + cross @ cross / 6
    first = 2 * (math.sin(angle / 2) / angle) ** 2
    return IDENTITY + first * cross + (angle - math.sin(angle)) / angle**3 * cross @ cross


def from_euler(roll: float, pitch: float, yaw: float) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll)."""
    cr, sr, cp, sp = math.cos(roll), math.sin(roll), math.cos(pitch), math.sin(pitch)
    return about_z(yaw) @ np.array(
        [[cp, sp * sr, sp * cr], [0.0, cr, -sr], [-sp, cp * sr, cp * cr]]
    )


def to_euler(rotation: Array) -> tuple[float, float, float]:
    """Angles that give the rotation back exactly, at a pitch of 90 degrees too."""
    (a, b, c), (d, e, f), (g, _, _) = rotation.tolist()
    yaw = heading(rotation)
    cos, sin = math.cos(yaw), math.sin(yaw)
    return math.atan2(sin * c - cos * f, cos * e - sin * b), math.atan2(-g, cos * a + sin * d), yaw


def heading(rotation: Array) -> float:
    """The direction of the x axis seen from above, or of the y axis where x is vertical."""
    (a, b, _), (d, e, _), _ = rotation.tolist()
    return math.atan2(d, a) if math.hypot(a, d) > 1e-9 else math.atan2(-b, e)


def turn_about_z(rotation: Array) -> float:
    """The angle of the turn about z that is nearest to the rotation."""
    (a, b, _), (d, e, _), _ = rotation.tolist()
    return math.atan2(d - b, a + e)


def euler_jacobian(pitch: float, yaw: float) -> Array:
    """How roll, pitch and yaw change with small rotations about the fixed axes."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    secant = 1 / max(math.cos(pitch), 0.05)  # The angles lose their meaning at the pole.
    tangent = math.sin(pitch) * secant
    return np.array(
        [[cos * secant, sin * secant, 0.0], [-sin, cos, 0.0], [cos * tangent, sin * tangent, 1.0]]
    )


def shortening_variance(turn_variance: float) -> float:
    """The mean square, for each square metre of an arm, of the error that linearisation misses.

    A heading error e moves the arm's tip sideways by e, which a Jacobian has, and back by
    1 - cos e. This is the mean square of that for a normal e; about 3 var^2 / 4 while it is small.
    """
    loss = -math.expm1(-max(turn_variance, 0.0) / 2)
    return loss * loss * (3 - 2 * loss + loss * loss / 2)
