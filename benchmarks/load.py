"""Eight sources at 100 Hz for minutes, and then at ten times that."""

import struct
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

from benchmarks.measure import Figure
from benchmarks.processes import (
    cpu_seconds,
    fusion_node,
    odometry_sources,
    resident_megabytes,
    spin_until,
)
from benchmarks.traffic import driver, odometry_messages
from ci_fusion_ros.adapters import stamp_of
from ci_fusion_ros.msg import FusionReport

SOURCES = 8
OVERLOAD_SECONDS = 40.0


class _Run:
    """Recursive mode, which fuses every message and keeps a history."""

    def __init__(self, rate: float, seconds: float) -> None:
        self.sent = 0
        self.latencies: list[float] = []
        self.megabytes: list[float] = []
        self.says_shed = False
        self._counts: dict[str, int] = {}
        values = odometry_sources(SOURCES, mode='recursive', rate=20.0)
        with driver() as (node, executor), fusion_node(values) as process:
            node.create_subscription(DiagnosticArray, '/diagnostics', self._diagnose, 10)
            node.create_subscription(FusionReport, 'fused/report', self._time, 10)
            self._publishers = [
                node.create_publisher(Odometry, f's{k}', 10) for k in range(SOURCES)
            ]
            self._raw = [serialize_message(each) for each in odometry_messages(101)]
            spin_until(
                executor,
                lambda: (
                    self._counts and all(each.get_subscription_count() for each in self._publishers)
                ),
            )
            self._send_slowly(executor)

            start, used, rounds = time.monotonic(), cpu_seconds(process), 0
            while (elapsed := time.monotonic() - start) < seconds:
                if elapsed * rate >= rounds:
                    self._send()
                    rounds += 1
                if elapsed >= len(self.megabytes):
                    self.megabytes.append(resident_megabytes(process))
                executor.spin_once(max(rounds / rate - (time.monotonic() - start), 0))
            self.rate, self.cpu = rounds / seconds, (cpu_seconds(process) - used) / seconds
            latencies = self.latencies[:]
            self._send_slowly(executor)
            spin_until(executor, lambda: self.count('received') == self.sent, 5.0)
            self.latencies = latencies

    def _send_slowly(self, executor: Any) -> None:
        """A loss shows as a gap in the numbering, so the first and last message must arrive."""
        spin_until(executor, bool, 1.0)
        self._send()
        spin_until(executor, bool, 0.2)
        self.latencies.clear()

    def _send(self) -> None:
        for publisher in self._publishers:
            raw = self._raw[self.sent % len(self._raw)]
            publisher.publish(
                raw[:4] + struct.pack('<iI', *divmod(time.time_ns(), 10**9)) + raw[12:]
            )
            self.sent += 1

    def _time(self, report: FusionReport) -> None:
        """How old the stalest estimate in a result is when that arrives."""
        oldest = max(source.age for source in report.sources)
        self.latencies.append((time.time_ns() - stamp_of(report)) / 1e9 + oldest)

    def _diagnose(self, array: DiagnosticArray) -> None:
        for status in array.status:
            self.says_shed |= status.message.startswith('shed')
            for each in status.values:
                if each.value.isdigit():
                    self._counts[f'{status.name}/{each.key}'] = int(each.value)

    def count(self, key: str) -> int:
        return sum(value for name, value in self._counts.items() if name.endswith(f'/{key}'))

    def describe(self) -> str:
        accepted, shed = self.count('accepted'), self.count('refused.shed')
        other = self.count('received') - accepted - shed
        return (
            f'{self.sent:,} sent at {self.rate:.0f} Hz each: {accepted:,} accepted, {shed:,} shed, '
            f'{other:,} otherwise refused; {self.cpu:.0%} of a core; '
            f'median latency {1e3 * np.median(self.latencies):.0f} ms'
        )


def run(minutes: float) -> list[Figure]:
    steady, flood = _Run(100, 60 * minutes), _Run(1000, OVERLOAD_SECONDS)
    early, late = np.array_split(flood.latencies, 2)
    return [
        Figure(
            f'Memory after {minutes:g} min of {SOURCES} sources at 100 Hz',
            'After a tenth of that time',
            steady.megabytes[-1],
            steady.megabytes[len(steady.megabytes) // 10],
            1.02,
            'MB',
            overhead=True,
            valid=steady.count('received') == steady.sent,
            note=steady.describe(),
        ),
        Figure(
            f'Latency at ten times the rate, 99th percentile, last {OVERLOAD_SECONDS / 2:g} s',
            f'The first {OVERLOAD_SECONDS / 2:g} s',
            np.percentile(late, 99),
            np.percentile(early, 99),
            1.5,
            overhead=True,
            valid=flood.count('received') == flood.sent and flood.says_shed,
            note=flood.describe(),
        ),
    ]
