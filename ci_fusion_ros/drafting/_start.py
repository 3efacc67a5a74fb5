"""The `initial` section, for a state that the sources cannot start by themselves."""

from ..config import Section, names
from ._noise import best_source
from ._plan import Plan

_KNOWN_VARIANCE = 1e-6
#: Variances that give way to the first message.
_OPEN = (
    dict.fromkeys(names.POSITION, 1e6)
    | dict.fromkeys(names.ORIENTATION, 3.0)
    | dict.fromkeys(names.VELOCITY, 25.0)
    | dict.fromkeys(names.TURN_RATE, 1.0)
)


def write_start(plan: Plan, out: Section) -> None:
    observed = [set(fields) for fields in plan.sources.values()]
    if plan.odometry and not any('x' in fields for fields in observed):
        why = 'Nothing says where the robot is, so it dead-reckons.'
    elif plan.model == 'constant_velocity' and not any(
        set(plan.moving) <= fields for fields in observed
    ):
        why = 'No one source reveals all of the velocities, so they start at zero.'
    else:
        return
    means, variances = zip(*(_start_of(name, plan) for name in plan.state), strict=True)
    initial = out.section('initial', why)
    initial.guess('mean', means, 'as at the start of the bag')
    initial.set('variance', variances)


def _start_of(name: str, plan: Plan) -> tuple[float, float]:
    source = best_source(name, plan)
    if plan.odometry and not source and name in names.POSE:
        source, variance = plan.odometry, _KNOWN_VARIANCE
    elif source and name not in _OPEN:
        variance = min(float(f'{1e6 * source.deviation(name) ** 2:.1g}'), 1e30)
    else:
        variance = _OPEN.get(name, 1e6)
    values = source.series([name])[1][:, 0].tolist() if source else []
    return round(values[0], 4) if values else 0.0, variance
