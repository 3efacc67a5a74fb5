import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ci_fusion_ros.geometry import so3

angles = st.floats(-np.pi, np.pi) | st.sampled_from([np.pi / 2, -np.pi / 2, np.pi, 0.0])
triples = st.tuples(angles, angles, angles)


@given(triples)
def test_conversions_agree_with_scipy(rpy):
    reference = Rotation.from_euler('xyz', rpy)
    rotation = so3.from_euler(*rpy)
    assert rotation == pytest.approx(reference.as_matrix(), abs=1e-12)
    assert abs(np.dot(so3.to_quaternion(rotation), reference.as_quat())) == pytest.approx(1)
    assert so3.exp(reference.as_rotvec()) == pytest.approx(rotation, abs=1e-12)
    assert so3.exp(so3.log(rotation)) == pytest.approx(rotation, abs=1e-12)
    assert so3.from_euler(*so3.to_euler(rotation)) == pytest.approx(rotation, abs=1e-8)


@given(triples)
def test_the_left_jacobian_is_the_derivative(vector):
    vector, step = np.array(vector), 1e-7 * np.array([1.0, -2.0, 0.5])
    moved = (Rotation.from_rotvec(vector + step) * Rotation.from_rotvec(vector).inv()).as_rotvec()
    assert so3.left_jacobian(vector) @ step == pytest.approx(moved, abs=1e-12)


@pytest.mark.parametrize('variance', [1e-4, 0.1, 2.0, 50.0])
def test_the_shortening_variance_is_that_of_a_normal_angle(variance):
    errors = np.random.default_rng(0).normal(0, np.sqrt(variance), 400_000)
    assert so3.shortening_variance(variance) == pytest.approx(
        np.mean((1 - np.cos(errors)) ** 2), rel=0.03
    )
