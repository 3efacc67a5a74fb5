"""The values that tuning changes, and the groups in which it changes them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...config import (
    ORIENTATION,
    POSITION,
    TURN_RATE,
    VELOCITY,
    Config,
    InputConfig,
    ParameterFile,
    walk,
)
from ._margins import rounded_up

#: Where the search starts if there is no process noise at all, in variance a second.
_FIRST_NOISE = 1e-4
_GROUPS = {
    'position': POSITION,
    'orientation': ORIENTATION,
    'velocity': VELOCITY,
    'turn rate': TURN_RATE,
}


@dataclass(frozen=True)
class Settings:
    """The user's file, with new values and their reasons by dotted name."""

    file: ParameterFile
    values: Mapping[str, float | list[float]] = field(default_factory=dict)
    reasons: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def config(self) -> Config:
        return self.file.build(self.values)

    def __getitem__(self, key: str) -> Any:
        return next(value for name, _, value in walk(self.config) if name == key)

    def set(self, key: str, value: ArrayLike, reason: str) -> 'Settings':
        """Entries that change are rounded up."""
        new, old = np.atleast_1d(np.asarray(value, dtype=float)), np.atleast_1d(self[key])
        olds = np.broadcast_to(old, new.shape) if len(old) in (1, len(new)) else np.zeros(len(new))
        entries = [
            was if was == each else rounded_up(each)
            for was, each in zip(olds.tolist(), new.tolist(), strict=True)
        ]
        if entries == olds.tolist():
            return self
        is_list = len(set(entries)) > 1 or len(old) > 1  # Some keys must keep their length.
        return self.replaced(key, entries if is_list else entries[0], reason)

    def replaced(self, key: str, value: float | list[float], reason: str) -> 'Settings':
        reasons = list(dict.fromkeys([*self.reasons.get(key, ()), reason]))
        return Settings(self.file, {**self.values, key: value}, {**self.reasons, key: reasons})

    def scaled(self, knob: 'Knob', factor: float, reason: str) -> 'Settings':
        settings = self
        for key, power in knob.powers.items():
            value = np.array(settings[key], dtype=float)
            if key == 'process_noise' and not value.any():
                value = np.array(_FIRST_NOISE)
            if value.size:
                settings = settings.set(key, value * factor ** np.asarray(power), reason)
        return settings


class Knob(NamedTuple):
    """Values that one factor on a variance changes together."""

    name: str
    #: By key, the power of the factor: 0.5 for a deviation, and 0 for an entry that stays.
    powers: Mapping[str, ArrayLike]
    #: False for a sensor, whose variance only its own errors may lower.
    may_fall: bool = True


def input_knob(name: str, prefix: str, settings: InputConfig) -> Knob:
    is_drifting = getattr(settings, 'drifting', False)  # Its `variance` is only the jitter.
    key = 'variance' if settings.variance and not is_drifting else 'covariance_scale'
    return Knob(name, {f'{prefix}.{key}': 1.0, f'{prefix}.min_variance': 1.0}, may_fall=False)


def source_knobs(config: Config) -> list[Knob]:
    return [
        input_knob(name, f'sources.{name}', source)
        for name, source in config.sources.items()
        if source.enabled
    ]


def motion_knobs(config: Config) -> list[Knob]:
    return [*_model_knobs(config), *_process_noise_knobs(config)]


def _model_knobs(config: Config) -> Iterator[Knob]:
    motion = config.motion
    if motion.model == 'inertial':
        for sensor in ('accelerometer', 'gyroscope'):
            keys = (f'motion.{sensor}_noise_density', f'motion.{sensor}_random_walk')
            yield Knob(sensor, dict.fromkeys(keys, 0.5))
    elif motion.model == 'increments' or (motion.model == 'odometry' and motion.input == 'pose'):
        for key in ('translation_noise', 'rotation_noise'):
            own = [f'sources.{name}.{key}' for name in config.sources]
            yield Knob(key, dict.fromkeys([f'motion.{key}', *own], 1.0))
        if motion.model == 'increments':
            yield Knob('persistent_drift', {'motion.persistent_drift': 0.5})
    elif motion.model == 'odometry':
        yield input_knob('odometry', 'motion', motion)
        if motion.imu_variance:
            yield Knob('gyroscope', {'motion.imu_variance': 1.0}, may_fall=False)


def _process_noise_knobs(config: Config) -> Iterator[Knob]:
    noisy = np.broadcast_to(config.process_noise or 0.0, len(config.state)) > 0
    if not noisy.any():
        if config.motion.model not in ('odometry', 'increments', 'inertial'):
            yield Knob('process noise', {'process_noise': 1.0})
        return
    members = {label: np.isin(config.state, group) for label, group in _GROUPS.items()}
    members['other'] = ~np.any(list(members.values()), axis=0)
    # Rates go first: under constant_velocity, it is their noise that matters.
    for label, is_member in reversed(members.items()):
        if (is_member & noisy).any():
            yield Knob(f'{label} noise', {'process_noise': is_member.astype(float)})
