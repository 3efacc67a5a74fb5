"""Recordings that are published over DDS give what `ci-fusion replay` gives."""

from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.config import read_parameters
from support.live import NODE, REPORT, as_rclpy
from support.messages import ESTIMATE, stamp_of
from support.recordings import CASES, replayed
from support.rig import write_parameters

pytest.importorskip('rosbags')


@pytest.mark.parametrize(
    ('case', 'mode'), [('shared_odometry', 'recursive'), ('driving', 'snapshot')]
)
def test_the_same_messages_give_the_same_results(live, data, tmp_path, case, mode):
    from ci_fusion_ros.bag._reader import BagReader

    bag, values = CASES[case](data)
    path = write_parameters(tmp_path / 'fusion.yaml', values | {'mode': mode})
    expected = {
        stamp_of(each): each for each in replayed(bag, path, '--end', '8')['/fused/estimate']
    }

    live.run([*NODE, '--params-file', str(path), '-p', 'use_sim_time:=true'])
    heard, reports = live.listen('fused/estimate', ESTIMATE), live.listen('fused/report', REPORT)
    live.advertise('/clock', 'rosgraph_msgs/msg/Clock')
    period = round(1e9 / read_parameters(path).build().rate)
    with BagReader(bag) as reader:
        topics = [name for name in reader.topics if name != '/ground_truth']
        for name in topics:
            live.advertise(name, reader.topics[name].type)
        records = list(reader.messages(topics, None, reader.start + 8 * 10**9))

    def tick(stamp):
        live.until(
            lambda: reports and stamp_of(reports[-1]) == stamp, lambda: live.set_clock(stamp)
        )

    first = records[0].time // period
    for index in (first - 2, first - 1):  # The node's first time makes no output.
        live.wait(0.3, lambda index=index: live.set_clock(index * period))
    for index, group in groupby(records, lambda record: record.time // period):
        tick(index * period)
        batch = list(group)
        for topic, _, message in batch:
            live.publish(topic, as_rclpy(message))
        live.let_it_take(max(Counter(record.topic for record in batch).values()))
    tick(max(expected))
    live.until(lambda: stamp_of(heard[-1]) == max(expected))

    assert [stamp_of(each) for each in heard] == list(expected) and len(heard) > 40
    for each in heard:
        assert_allclose(each.mean, expected[stamp_of(each)].mean, rtol=0, atol=1e-9)
        assert_allclose(each.covariance, expected[stamp_of(each)].covariance, rtol=1e-9, atol=1e-15)
    assert np.ptp([each.mean for each in heard], axis=0).max() > 0.01
