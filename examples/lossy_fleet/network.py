"""A private network of namespaces on one bridge, with packet loss and partitions. Needs root."""

import os
import shutil
import subprocess
from collections.abc import Collection

from ci_fusion_ros.core import FusionError


class Network:
    """Hosts are numbered from 1. Nothing in it can reach the machine's own network."""

    def __init__(self, hosts: int) -> None:
        self._hosts = range(1, hosts + 1)
        self._made: list[str] = []

    def __enter__(self) -> 'Network':
        if os.geteuid() or not (shutil.which('ip') and shutil.which('nft')):
            raise FusionError(
                'network namespaces need root, and the packages iproute2 and nftables'
            )
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for name in self._made:
            subprocess.run(['ip', 'netns', 'delete', name], check=False)

    def inside(self, host: int) -> list[str]:
        """The words that make a command run on a host. Host 0 is the switch."""
        return ['ip', 'netns', 'exec', self._name(host)]

    def degrade(self, loss_percent: int, cut_off: Collection[int] = ()) -> None:
        """Every host drops that share of what it receives, and all from across the partition."""
        for host in self._hosts:
            across = [other for other in self._hosts if (other in cut_off) != (host in cut_off)]
            rules = [f'ip saddr {_address(other)} drop' for other in across]
            rules.append(f'numgen random mod 100 < {loss_percent} drop')
            # What a host sends to itself by multicast must not be lost.
            body = '; '.join([f'iifname "lo" accept; ip saddr {_address(host)} accept', *rules])
            chain = f'chain lossy {{ type filter hook input priority 0; {body}; }}'
            _run(
                *self.inside(host),
                'nft',
                '-f',
                '-',
                text=f'flush ruleset\ntable ip link {{ {chain}; }}\n',
            )

    def bytes_sent(self, host: int) -> int:
        return int(_run(*self.inside(host), 'cat', '/sys/class/net/eth0/statistics/tx_bytes'))

    def _name(self, host: int) -> str:
        return f'ci_fusion_{os.getpid()}_{host}'

    def _build(self) -> None:
        def ip(host: int, words: str) -> None:
            _run('ip', '-n', self._name(host), *words.split())

        for host in (0, *self._hosts):
            _run('ip', 'netns', 'add', self._name(host))
            self._made.append(self._name(host))
            ip(host, 'link set lo up')
        ip(0, 'link add switch up type bridge mcast_snooping 0')
        for host in self._hosts:
            ip(0, f'link add port{host} type veth peer name eth0 netns {self._name(host)}')
            ip(0, f'link set port{host} master switch up')
            ip(host, f'address add {_address(host)}/24 dev eth0')
            ip(host, 'link set eth0 up')
            ip(host, 'route add 224.0.0.0/4 dev eth0')


def _address(host: int) -> str:
    return f'10.77.0.{host}'


def _run(*command: str, text: str | None = None) -> str:
    result = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if result.returncode:
        raise FusionError(f'`{" ".join(command)}` failed: {result.stderr.strip()}')
    return result.stdout
