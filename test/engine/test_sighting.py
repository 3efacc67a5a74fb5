import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.adapters._sightings import Sighted, Sightings
from ci_fusion_ros.core import Estimate, FusionError
from ci_fusion_ros.engine import observe_landmark, observe_robot
from support.messages import make

ME, OTHER = np.array([1.0, 2.0, 3.0]), np.array([-2.0, 4.0, -2.9])
OWN_DEVIATIONS = np.array([0.1, 0.2, 0.03])


def sighting(size):
    offset = (complex(*OTHER[:2]) - complex(*ME[:2])) * np.exp(-1j * ME[2])
    if size == 2:
        return np.array([abs(offset), np.angle(offset)]), np.array([0.1, 0.02])
    return np.array([offset.real, offset.imag, OTHER[2] - ME[2]]), np.array([0.1, 0.05, 0.02])


def largest_ratio(observe, truth, size, correlation):
    """The sampled error covariance over the claimed one, in the worst direction."""
    random, (measurement, deviations) = np.random.default_rng(1), sighting(size)
    errors, claims = [], []
    for own_error, fresh in random.standard_normal((1500, 2, 3)):
        error = (correlation * own_error[::-1] + np.sqrt(1 - correlation**2) * fresh)[:size]
        own = Estimate(ME + OWN_DEVIATIONS * own_error, np.diag(OWN_DEVIATIONS**2))
        estimate = observe(own, measurement + deviations * error, np.diag(deviations**2))
        errors.append(estimate.mean - estimate.h @ truth)
        claims.append(estimate.covariance)
    actual = np.transpose(errors) @ errors / len(errors)
    return np.linalg.eigvals(np.linalg.solve(np.mean(claims, axis=0), actual)).real.max()


@pytest.mark.slow
@pytest.mark.parametrize('size', [2, 3])
def test_a_seen_robot_is_covered_whatever_the_correlation(size):
    def independent(*arguments):
        return observe_robot(*arguments, independent=True)

    assert largest_ratio(independent, OTHER, size, 0.0) == pytest.approx(1, abs=0.12)
    assert max(largest_ratio(independent, OTHER, size, each) for each in (-1, 1)) > 1.3
    assert max(largest_ratio(observe_robot, OTHER, size, each) for each in (-1, 1)) < 1.1


@pytest.mark.slow
@pytest.mark.parametrize('size', [2, 3])
def test_a_landmark_gives_an_honest_estimate_of_the_observer(size):
    def observe(own, *seen):
        # Keep the heading on the truth's turn, which is otherwise the engine's job.
        estimate = observe_landmark(own, OTHER, *seen)
        turns = np.round(
            np.linalg.lstsq(estimate.h[:, 2:], estimate.mean - estimate.h @ ME, rcond=None)[0]
            / (2 * np.pi)
        )
        return Estimate(
            estimate.mean - 2 * np.pi * turns * estimate.h[:, 2], estimate.covariance, estimate.h
        )

    assert largest_ratio(observe, ME, size, 0.0) == pytest.approx(1, abs=0.12)


def test_an_uncertain_landmark_adds_its_covariance():
    own, (seen, deviations) = Estimate(ME, np.eye(3) * 1e-9), sighting(2)
    sure = observe_landmark(own, OTHER[:2], seen, np.diag(deviations**2))
    unsure = observe_landmark(
        own, Estimate(OTHER, np.eye(3)), seen, np.diag(deviations**2), independent=True
    )
    assert_allclose(unsure.covariance, sure.covariance + np.eye(2))


@pytest.mark.parametrize('measurement', [[-1, 0], [1], [1, np.nan], [1, 0, 0, 0]])
def test_a_malformed_sighting_raises_our_error(measurement):
    with pytest.raises(FusionError):
        observe_robot(Estimate(ME, np.eye(3)), measurement, np.eye(len(measurement)))


def test_a_sighting_waits_for_the_own_estimate_and_takes_it_at_its_stamp():
    def seen(time, target='b'):
        message = make.stamped('ci_fusion_ros/msg/Sighting', time, '')
        message.target, message.measurement, message.covariance = (
            target,
            [1.0, 0.0],
            [0.1, 0.0, 0.0, 0.1],
        )
        return sightings.add_sighting(message)

    sightings = Sightings({}, ['b'], independent=False)
    assert (
        sightings.add_own(make.estimate(0, [0, 0, 3.1], 0.01, names='x y yaw')) == seen(0.1) == []
    )
    (result,) = sightings.add_own(make.estimate(0.2, [4, 0, -3.1], 0.01, names='x y yaw'))
    assert isinstance(result, Sighted)
    assert_allclose(result.estimate.mean, [1, 0], atol=1e-12)
    assert 'use_sim_time' in str(seen(-100)[0]) and "'c' is unknown" in str(seen(0.1, 'c')[0])
