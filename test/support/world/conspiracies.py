"""Errors that conspire against the rover of gnss_imu_wheels.yaml. Each states its true variance."""

from dataclasses import replace

import numpy as np

from support import messages
from support.world import earth, errors, loops, sensors
from support.world.streams import UNMEASURED, Stream
from support.world.textbook import extended_kalman_filter
from support.world.trial import Trial, shipped
from support.world.truth import drive

#: Seconds that a run lasts, and from which it is scored; and an outage, for the wheels to show.
SECONDS, SETTLED, OUTAGE = 180.0, 30.0, (130.0, 160.0)


def _turning_into_a_bias(random):
    white, bias = errors.white(random), errors.biased(random)
    return lambda t, axes: np.where(t[:, None] < t[-1] / 2, white(t, axes), bias(t, axes))


def _source(name, kind, fields):
    return {f'sources.{name}': {'topic': name, 'type': kind, 'fields': fields}}


def _fixes(kind):
    def scene(truth, random, wheels, imu):
        return [wheels, imu, sensors.gnss(truth, kind(random), 1.0)], {}

    return scene


def _three_topics(truth, random, wheels, imu):
    fixes = sensors.gnss(truth, errors.white(random), 1.0)
    copies = [replace(fixes, topic=f'/{name}').late(0.02) for name in ('second', 'third')]
    keys = _source('second', messages.FIX, 'x y') | _source('third', messages.FIX, 'x y')
    return [wheels, imu, fixes, *copies], keys


def _sharing_our_odometry(truth, random, wheels, imu):
    """The only source is another filter, on the same wheels and gyro and on fixes of its own."""
    own, times = (
        sensors.gnss(truth, errors.white(random), 1.0),
        sensors.sample_times(truth, 5, 10.02),
    )
    means, covariances = extended_kalman_filter(
        wheels, imu, own, np.zeros(3), truth.columns['yaw'][0], times
    )
    poses, variances = np.zeros((len(times), 6)), np.full(6, UNMEASURED)
    poses[:, [0, 1, 5]], variances[[0, 1, 5]] = (
        means,
        np.einsum('nii->ni', covariances)[100:].mean(axis=0),
    )
    stream = Stream('/localizer', messages.POSE, times, times, {'pose': poses}, {'pose': variances})
    return [wheels, imu, stream], _source('localizer', messages.POSE, 'x y yaw')


def _persistent_wheels(kind, deviation):
    def scene(truth, random, *_):
        noise, fixes = kind(random), sensors.gnss(truth, errors.white(random), deviation)
        motion = [
            sensors.wheels(truth, noise, rate=10, skid=1.0),
            sensors.imu(truth, noise, rate=10),
        ]
        return [*motion, fixes.without(*OUTAGE)], {'motion.independent': 0.0}

    return scene


SCENES = {
    'bias': _fixes(errors.biased),
    'wave': _fixes(errors.swaying),
    'white, then a bias': _fixes(_turning_into_a_bias),
    'three topics': _three_topics,
    'shared odometry': _sharing_our_odometry,
    'own output': None,
    'biased wheels': _persistent_wheels(errors.biased, 0.03),
    'drifting wheels': _persistent_wheels(lambda random: errors.drifting(random, 20.0), 0.03),
    'swaying wheels': _persistent_wheels(errors.swaying, 1.0),
}


def run(name, seed, *, assume_independent=False, **overrides):
    """The truth, and our track from `SETTLED` on."""
    if name == 'own output':
        truth, trial = loops.run('echo', messages.POSE, seed, SECONDS, **overrides)
    else:
        random = np.random.default_rng(seed)
        truth, white = drive(SECONDS, 1.0, random), errors.white(random)
        motion = sensors.wheels(truth, white, rate=10), sensors.imu(truth, white, rate=10)
        streams, keys = SCENES[name](truth, random, *motion)
        config = shipped('gnss_imu_wheels', rate=1.0, datum=list(earth.ORIGIN), **keys | overrides)
        trial = Trial(config, assume_independent=assume_independent).run(streams)
    return truth, trial.track.between(SETTLED)


def nees_by_axis(truth, track):
    return np.mean(track.errors(truth) ** 2 / np.einsum('nii->ni', track.covariances), axis=0)
