"""Inputs that contain the filter's own output, beside the sensors of gnss_imu_wheels.yaml."""

import numpy as np

from support import messages
from support.messages import EPOCH, make
from support.world import earth, errors, sensors
from support.world.streams import deliveries
from support.world.trial import Trial, shipped
from support.world.truth import drive

LOOPS = ('echo', 'localizer', 'peer')
TYPES = (messages.POSE, messages.ODOMETRY, messages.FIX, messages.ESTIMATE)
_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])
#: The deviations of the localizer's own measurement: m, m and rad.
_SCAN = np.array([0.5, 0.5, 0.1])


def _message(kind, output, mean, covariance, sender):
    time, (x, y, yaw), full = (output.stamp - EPOCH) / 1e9, mean, np.zeros((6, 6))
    full[_PLANAR] = covariance
    if kind == messages.ESTIMATE:
        return make.estimate(time, mean, covariance, names='x y yaw', sender=sender)
    if kind == messages.FIX:
        return make.fix(time, *earth.to_geodetic(np.array([[x, y, 0.0]]))[0], full[:3, :3])
    return make.pose(time, (x, y, 0.0), (0.0, 0.0, yaw), full, kind=kind)


def _scan_matched(output, truth, random):
    """A Kalman update of our own pose with a measurement whose error is white."""
    true = truth.at([(output.stamp - EPOCH) / 1e9], ('x', 'y', 'yaw'))[0]
    innovation = random.normal(true, _SCAN) - output.mean
    innovation[2] = (innovation[2] + np.pi) % (2 * np.pi) - np.pi
    gain = output.covariance @ np.linalg.inv(output.covariance + np.diag(_SCAN**2))
    covariance = output.covariance - gain @ output.covariance
    return output.mean + gain @ innovation, (covariance + covariance.T) / 2


def run(loop, kind, seed, seconds=90.0, **overrides):
    """The truth and our trial. Each result comes back on /loop, one output period later.

    Args:
        loop: 'echo' repeats it; a 'localizer' takes it as its prior; a 'peer' is a second filter
            with a receiver of its own, which fuses our results as we do its. None: no loop.
    """
    random = np.random.default_rng(seed)
    truth, noise = drive(seconds, 1.0, random), errors.white(random)
    streams = [
        sensors.wheels(truth, noise, rate=10, scale=1.02),
        sensors.imu(truth, noise, rate=10, bias=0.003),
        sensors.gnss(truth, noise, 1.0, rate=2),
        sensors.gnss(truth, noise, 1.0, rate=1.7, topic='/peer/fix'),
    ]
    values = {
        'rate': 5.0,
        'datum': list(earth.ORIGIN),
        'sources.loop.topic': 'loop',
        'sources.loop.type': kind,
    } | overrides
    if kind != messages.ESTIMATE:
        values['sources.loop.fields'] = 'x y' if kind == messages.FIX else 'x y yaw'
    trials = [Trial(shipped('gnss_imu_wheels', **values))]
    if loop == 'peer':
        trials.append(
            Trial(shipped('gnss_imu_wheels', **values, **{'sources.gnss.topic': 'peer/fix'}))
        )
    held = dict.fromkeys(trials)
    for now, topic, message in deliveries(streams):
        for sender, receiver in zip(trials, reversed(trials), strict=True):
            sender.deliver(now, topic, message)
            if (output := held[sender]) is sender.last:
                continue
            held[sender] = sender.last
            if loop and output is not None and output.mean is not None:
                estimate = output.mean, output.covariance
                if loop == 'localizer':
                    estimate = _scan_matched(output, truth, random)
                receiver.deliver(now, '/loop', _message(kind, output, *estimate, '/other'))
    return truth, trials[0]
