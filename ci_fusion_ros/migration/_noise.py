"""The process noise and the initial state."""

import numpy as np

from ..config import Section, names
from ..config import readers as read
from ._inputs import COMPONENTS
from ._parameters import Parameters

# robot_localization's defaults, for the pose and the twist.
_PROCESS_NOISE = (0.05, 0.05, 0.06, 0.03, 0.03, 0.06, 0.025, 0.025, 0.04, 0.01, 0.01, 0.02)
_INITIAL_VARIANCE = 1e-9

#: Initial variances that give way to the first measurement.
_OPEN = (
    dict.fromkeys(names.POSITION, 1e6)
    | dict.fromkeys(names.ORIENTATION, 3.0)
    | dict.fromkeys(names.TWIST, 1.0)
)


def write_process_noise(parameters: Parameters, state: tuple[str, ...], out: Section) -> None:
    key = 'process_noise_covariance'
    noise = _diagonal(parameters, key, state, 'process_noise')
    origin = f'from {key}' if noise else "robot_localization's default; less is often better"
    noise = noise or dict(zip(names.STANDARD, _PROCESS_NOISE, strict=True))
    out.set('process_noise', [noise[name] for name in state], origin)


def write_initial(
    parameters: Parameters, state: tuple[str, ...], measured: set[str], out: Section
) -> None:
    """Start at once, as robot_localization does, and let the sources correct what they can."""
    mean = dict(zip(COMPONENTS, parameters.get('initial_state', _state, ()), strict=False))
    given = _diagonal(parameters, 'initial_estimate_covariance', state, 'initial.variance')
    parameters.converted('initial_state', f'initial.mean ({" ".join(state)})')
    # Positions also reveal the heading and the velocity, once the robot moves.
    revealed = measured | {f'v{name}' for name in measured}
    if {'x', 'y'} <= measured and not mean:
        revealed.add('yaw')
    variances = [
        max(given.get(name, 0.0), _OPEN[name] if name in revealed else _INITIAL_VARIANCE)
        for name in state
    ]
    initial = out.section('initial', 'Results are published from the start, with no fix yet.')
    initial.set('mean', [mean.get(name, 0.0) for name in state])
    widened = ' '.join(name for name in state if name in revealed)
    initial.set('variance', variances, widened and f'wide for {widened}, which the sources set')


def _state(value: object) -> tuple[float, ...]:
    if len(values := read.numbers(read.number(-1e12, 1e12))(value)) != len(COMPONENTS):
        raise ValueError(f'has {len(values)} values; give 15, for {" ".join(COMPONENTS)}')
    return values


def _diagonal(
    parameters: Parameters, key: str, state: tuple[str, ...], target: str
) -> dict[str, float]:
    """The variances of a covariance by name; empty if the key is not set."""
    if key not in parameters:
        return {}
    size, values = len(COMPONENTS), np.array(parameters.get(key, read.numbers(), ()))
    if len(values) not in (size, size**2):
        raise parameters.error(key, f'has {len(values)} values; give 15 or 225')
    matrix = np.diag(values) if len(values) == size else values.reshape(size, size)
    variances = matrix.diagonal()
    if variances.min() < 0 or variances.max() > 1e30:
        raise parameters.error(key, 'has an impossible variance; give values from 0 to 1e30')
    parameters.converted(key, f'{target} ({" ".join(state)})')
    parameters.dropped(key, 'they are not in the state', 'other variances')
    if np.count_nonzero(matrix) > np.count_nonzero(variances):
        parameters.dropped(key, 'only variances can be set', 'off-diagonal entries')
    return dict(zip(COMPONENTS, variances.tolist(), strict=True))
