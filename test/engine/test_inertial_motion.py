"""The inertial model's `move` against continuous truth, its own derivative and sampled noise."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ci_fusion_ros.config import build_config
from ci_fusion_ros.engine import ImuReading, ImuSample, StateSpace
from ci_fusion_ros.engine.motion import Inertial
from ci_fusion_ros.engine.motion._inertial import _path, _strapdown
from support.messages import POSE as POSE_TYPE
from support.messages import ns
from support.world.error_state import Densities
from support.world.flights import raw_imu
from support.world.truth import GRAVITY, POSE, TWIST, fly

TRUTH = fly(4.0, 8.0, np.random.default_rng(0), {-10.0: 1.0})
OFFSET = np.array([0.4, -0.2, 0.3])
BIASES = np.array([0.02, -0.03, 0.05, 0.2, -0.1, 0.15])
#: In an odd order, and with a component that the IMU does not move.
STATE = ('vz', 'load', *POSE, 'vx', 'vy', *TWIST[3:])


def readings(offset=OFFSET):
    imu = raw_imu(TRUTH, np.random.default_rng(0), Densities(0, 0, 0, 0), offset=offset, biases=0)
    values = np.column_stack([imu.values['force'], imu.values['twist'][:, 3:]])
    return imu.stamps, values + np.roll(BIASES, 3)


def model_with(times, values, offset=OFFSET, **motion):
    config = build_config(
        {
            'state': list(STATE),
            'mode': 'recursive',
            'process_noise': 0.5,
            'motion': {'model': 'inertial', 'topic': 'imu', **motion},
            'sources': {'slam': {'topic': 'pose', 'type': POSE_TYPE}},
        }
    )
    model = Inertial(config, StateSpace(STATE))
    for time, row in zip(times, values.tolist(), strict=True):
        reading = ImuReading(*row, 0.02**2, 0.002**2, 1.0, 0.005, 0.025)
        model.add(ns(time), ImuSample(reading, offset), ns(time))
    return model


SPACE = StateSpace(STATE)


def true_point(time):
    values = [TRUTH.at([time], [name]).item() if name != 'load' else 7.0 for name in STATE]
    return SPACE.point(np.array(values))._replace(calibration=np.concatenate([BIASES, GRAVITY]))


@pytest.mark.parametrize('offset', [np.zeros(3), OFFSET])
@pytest.mark.parametrize(('start', 'end'), [(0.502, 3.502), (3.202, 1.102), (1.0021, 1.0025)])
def test_it_follows_the_truth_forwards_and_backwards(offset, start, end):
    step = model_with(*readings(offset), offset).move(true_point(start), ns(start), ns(end))
    assert SPACE.difference(step.point, true_point(end)) == pytest.approx(0.0, abs=2e-4)


@pytest.mark.parametrize(('start', 'end'), [(1.0, 2.0), (2.0, 1.3)])
def test_the_jacobian_is_the_derivative(start, end):
    model, point, size = model_with(*readings()), true_point(start), len(STATE)
    step, columns = model.move(point, ns(start), ns(end)), []
    for nudge in 1e-6 * np.eye(size + 9):
        other = SPACE.shifted(point, nudge[:size])
        other = other._replace(calibration=point.calibration + nudge[size:])
        moved = model.move(other, ns(start), ns(end)).point
        columns.append([*SPACE.difference(moved, step.point), *nudge[size:]])
    assert step.jacobian == pytest.approx(np.transpose(columns) / 1e-6, abs=2e-4)


@pytest.mark.slow
def test_the_noise_is_that_of_sampled_errors():
    (times, values), random = readings(np.zeros(3)), np.random.default_rng(1)
    times, values, point = times[195:305], values[195:305], true_point(1.0)
    walks = {'accelerometer_random_walk': 0.1, 'gyroscope_random_walk': 0.01}
    step = model_with(times, values, np.zeros(3), **walks).move(point, ns(1.0), ns(1.5))
    errors = []
    for _ in range(250):
        white, walk = random.standard_normal((2, *values.shape))
        walk = np.cumsum(walk * (times > 1.0)[:, None], axis=0) * np.repeat([0.1, 0.01], 3)
        noisy = values + white * np.repeat([0.02, 0.002], 3) * 200**0.5 + walk / 200**0.5
        moved = model_with(times, noisy, np.zeros(3)).move(point, ns(1.0), ns(1.5)).point
        errors.append(SPACE.difference(moved, step.point))
    kept = [STATE.index(name) for name in POSE + TWIST[:3]]
    root = np.linalg.cholesky(step.noise[np.ix_(kept, kept)])
    whitened = np.linalg.solve(root, np.transpose(errors)[kept])
    # Each entry has a standard deviation of at most sqrt(2 / 250) = 0.09.
    assert whitened @ whitened.T / len(errors) == pytest.approx(np.eye(9), abs=0.3)
    assert step.noise[1, 1] == pytest.approx(0.5 * 0.5)


def test_short_steps_match_one_batch():
    model, point, ends = model_with(*readings()), true_point(0.5), np.arange(0.5, 3.5, 0.2)
    whole, noise = model.move(point, ns(ends[0]), ns(ends[-1])), 0.0
    for start, end in pairwise(ends):
        point, jacobian, gained, *_ = model.move(point, ns(start), ns(end))
        noise = jacobian.dot(noise).dot(jacobian.T) + gained
    assert SPACE.difference(point, whole.point) == pytest.approx(0.0, abs=1e-4)
    assert noise == pytest.approx(whole.noise, abs=1e-4)


def test_a_late_sample_gives_what_it_would_have_in_order():
    times, values = readings()
    model, point = model_with(np.delete(times, 300), np.delete(values, 300, axis=0)), true_point(1)
    for end in (1.8, 1.9, 2.0):
        model.move(point, ns(1.0), ns(end))
    values[300] += 5.0
    reading = ImuReading(*values[300], 0.02**2, 0.002**2, 1.0, 0.005, 0.025)
    assert model.add(ns(times[300]), ImuSample(reading, OFFSET), ns(4))[0] == ns(times[300]) - 1
    late, ordered = (
        each.move(point, ns(1.0), ns(2.1)) for each in (model, model_with(times, values))
    )
    assert SPACE.difference(late.point, ordered.point) == pytest.approx(0.0, abs=1e-10)


def test_without_samples_the_body_coasts_and_its_uncertainty_grows():
    point = true_point(1.0)
    step = model_with([], np.empty((0, 6))).move(point, ns(1.0), ns(2.0))
    velocity = Rotation.from_matrix(point.rotation).apply(TRUTH.at([1.0], TWIST[:3])[0])
    assert SPACE.difference(step.point, point)[2:8] == pytest.approx([*velocity, 0, 0, 0])
    assert step.noise.diagonal()[2:8] == pytest.approx([3.0**2 / 3] * 3 + [0.5**2] * 3, rel=0.05)


def test_a_sample_on_time_changes_nothing_before_it_and_steps_add_up():
    (times, values), point, middle = readings(), true_point(1.0), 1.5 + 0.0005
    sooner, whole = (
        model_with(times[times < middle], values[times < middle]),
        model_with(times, values),
    )
    first, again = (each.move(point, ns(1.0), ns(middle)).point for each in (sooner, whole))
    assert SPACE.difference(first, again) == pytest.approx(0.0, abs=1e-12)
    both, one = whole.move(first, ns(middle), ns(2.0)), whole.move(point, ns(1.0), ns(2.0))
    assert SPACE.difference(both.point, one.point) == pytest.approx(0.0, abs=1e-6)


def test_the_whole_path_ends_where_the_increment_does_across_gaps():
    times, values = readings()
    kept = (abs(times - 1.0) > 0.04) & (abs(times - 2.0) > 0.7)
    buffer, span = model_with(times[kept], values[kept]).buffer, (ns(0.502), ns(3.502))
    path = _path.follow(buffer.between(*span), BIASES)
    step = _strapdown.preintegrate(buffer.rows_between(*span), BIASES, (0.0, 0.0))
    assert step.position == pytest.approx(path.positions[-1], abs=1e-10)
    assert step.velocity == pytest.approx(path.velocities[-1], abs=1e-10)
    assert step.attitude == pytest.approx(path.last_attitude, abs=1e-12)
