"""True motion, on a grid so fine that it is continuous to any sensor."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

#: Seconds. Interpolating over one step is wrong by 3 µm at 1 m/s².
STEP = 0.005
GRAVITY = np.array([0.0, 0.0, -9.80665])
POSE = ('x', 'y', 'z', 'roll', 'pitch', 'yaw')
TWIST = ('vx', 'vy', 'vz', 'vroll', 'vpitch', 'vyaw')


@dataclass(frozen=True)
class Truth:
    """Columns by name. The pose is in east, north and up; the twist is in the body's axes."""

    times: np.ndarray
    columns: dict

    @property
    def seconds(self):
        return self.times[-1]

    def at(self, times, names):
        return np.column_stack([np.interp(times, self.times, self.columns[n]) for n in names])

    def specific_force(self, times):
        """What an accelerometer at the body's origin reads."""
        twist = self.at(times, TWIST)
        later, earlier = (self.at(times + step, TWIST[:3]) for step in (STEP, -STEP))
        gravity = Rotation.from_euler('xyz', self.at(times, POSE[3:])).inv().apply(GRAVITY)
        return (later - earlier) / (2 * STEP) + np.cross(twist[:, 3:], twist[:, :3]) - gravity


def grid(seconds):
    return np.arange(round(seconds / STEP) + 1) * STEP


def integral(rates, times):
    return cumulative_trapezoid(rates, times, axis=0, initial=0.0)


def throttle(times, legs, ramp=2.0):
    """`legs` maps a time to the level that is approached from then on, smoothly over `ramp`."""
    result, previous = np.zeros_like(times), 0.0
    for start, level in sorted(legs.items()):
        progress = np.clip((times - start) / ramp, 0.0, 1.0)
        result += (level - previous) * progress**2 * (3 - 2 * progress)
        previous = level
    return np.where(np.abs(result) < 1e-12, 0.0, result)


def drive(seconds, speed, random, legs=None, *, heading=None):
    """A wheeled robot that weaves from the origin. In `legs`, 0 parks it and -1 reverses."""
    times, phases = grid(seconds), random.uniform(0, 2 * np.pi, 4)
    level = throttle(times, legs or {0.0: 1.0})
    forward = speed * level * (1 + 0.2 * np.sin(0.13 * times + phases[0]))
    turn = level * (0.2 * np.sin(0.21 * times + phases[1]) + 0.1 * np.sin(0.57 * times + phases[2]))
    yaw = (phases[3] - np.pi if heading is None else heading) + integral(turn, times)
    x, y = (integral(forward * part(yaw), times) for part in (np.cos, np.sin))
    columns = dict.fromkeys(POSE + TWIST, np.zeros_like(times))
    return Truth(times, columns | {'x': x, 'y': y, 'yaw': yaw, 'vx': forward, 'vyaw': turn})


def circle(seconds, speed, radius, random, legs=None):
    """A wheeled robot that weaves around the origin, at about that radius."""
    times, phase = grid(seconds), random.uniform(0, 2 * np.pi)
    level = throttle(times, legs or {0.0: 1.0})
    angle = phase + integral(level * speed / radius, times)
    swing, slope = 1 + 0.2 * np.sin(2.3 * angle), 0.46 * np.cos(2.3 * angle)
    place, ahead = radius * swing * np.exp(1j * angle), (slope + 1j * swing) * np.exp(1j * angle)
    yaw = np.unwrap(np.angle(ahead))
    moving = {'vx': level * speed * np.abs(ahead), 'vyaw': np.gradient(yaw, STEP) * (level != 0)}
    columns = dict.fromkeys(POSE + TWIST, np.zeros_like(times))
    return Truth(times, columns | {'x': place.real, 'y': place.imag, 'yaw': yaw} | moving)


def fly(seconds, speed, random, legs=None):
    """A multirotor, which leans into its acceleration. In `legs`, 0 hovers."""
    times, phases = grid(seconds), random.uniform(0, 2 * np.pi, 5)
    level = throttle(times, legs or {0.0: 1.0}, ramp=4.0)
    waves = np.sin(np.outer(times, [0.23, 0.31, 0.17, 0.11]) + phases[:4]) * level[:, None]
    velocity = speed * waves[:, :3] * [1.0, 1.0, 0.3]
    yaw = phases[4] - np.pi + integral(0.3 * waves[:, 3], times)
    thrust = np.gradient(velocity, STEP, axis=0) - GRAVITY
    ahead, left, up = Rotation.from_euler('z', -yaw[:, None]).apply(thrust).T
    angles = np.column_stack([np.arctan2(-left, np.hypot(ahead, up)), np.arctan2(ahead, up), yaw])
    attitude = Rotation.from_euler('xyz', angles)
    rates = (attitude[:-2].inv() * attitude[2:]).as_rotvec() / (2 * STEP)
    values = np.column_stack(
        [
            integral(velocity, times),
            angles,
            attitude.inv().apply(velocity),
            np.pad(rates, ((1, 1), (0, 0)), mode='edge'),
        ]
    )
    return Truth(times, dict(zip(POSE + TWIST, values.T, strict=True)))


def trolley(seconds, random):
    """The crane of generic.yaml: a speed and a swing that are damped, and kicked at random."""
    times = grid(seconds)
    speed, swing = (
        lfilter(
            [np.sqrt(noise * STEP)], [1, damping * STEP - 1], random.standard_normal(len(times))
        )
        for damping, noise in ((0.1, 0.05), (0.5, 0.001))
    )
    return Truth(times, {'position': integral(speed, times), 'speed': speed, 'swing': swing})
