"""A 3D filter that fuses an IMU's accelerations becomes the inertial motion model."""

from ..config import Section, names
from ..config import readers as read
from ._inputs import ACCELERATION, Filter, Part, input_keys, read_mask
from ._sources import write_queue


def find_inertial(node: Filter) -> str:
    """The key of the IMU that drives the model; empty if there is none."""
    for key in () if node.planar else input_keys(node.parameters, 'imu'):
        if not set(ACCELERATION).isdisjoint(read_mask(node.parameters, key)):
            return key
    return ''


def without_gyro(node: Filter, parts: list[Part]) -> list[Part]:
    """The model integrates its IMU's turn rate, which must not be fused once more."""
    own = [part for part in parts if part.key == node.inertial and part.is_rate]
    for part in own:
        node.parameters.reasons[part.threshold_key] = 'the motion input is not gated'
        if part.manner:
            node.parameters.converted(f'{part.key}_{part.manner}', "the IMU's own turn rate")
    return [part for part in parts if part not in own]


def write_inertial(node: Filter, out: Section) -> None:
    parameters, key = node.parameters, node.inertial
    out.set('model', 'inertial', "with a MEMS unit's noise; see docs/motion.md to set your own")
    out.set('topic', parameters.get(key, read.topic, ''), key)
    parameters.converted(key, 'motion.topic')
    parameters.converted(f'{key}_config', 'motion.model: inertial')
    write_queue(parameters, key, out, 'motion')
    mask = read_mask(parameters, key)
    if added := [name for name in names.TURN_RATE + ACCELERATION if name not in mask]:
        parameters.differs(
            f'{key}_config', f'the inertial model uses the whole IMU, so {" ".join(added)} too'
        )
    switch = f'{key}_remove_gravitational_acceleration'
    parameters.converted(switch, 'motion.gravity_removed, with the opposite sense')
    if not parameters.get(switch, read.flag, False):
        out.set('gravity_removed', True, 'delete this if the IMU reads 9.8 m/s^2 at rest')
        parameters.differs(
            switch,
            'it is off, so the driver is taken to remove gravity. Most do not; then delete '
            'motion.gravity_removed',
        )
    if 'gravitational_acceleration' in parameters:
        out.set(
            'gravity', parameters.get('gravitational_acceleration', read.number(0.1, 30.0), 0.0)
        )
        parameters.converted('gravitational_acceleration', 'motion.gravity')
    parameters.reasons['process_noise_covariance'] = "the IMU's noise densities take its place"
    parameters.reasons[f'{key}_linear_acceleration_rejection_threshold'] = (
        'the motion input is not gated'
    )
