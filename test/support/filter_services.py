"""The types of robot_localization's `set_pose` and `toggle`, where that package is missing."""

import ctypes
import os
import subprocess
import sys

from support.live import PATIENCE

_FILES = {
    'srv/SetPose.srv': 'geometry_msgs/PoseWithCovarianceStamped pose\n---\n',
    'srv/ToggleFilterProcessing.srv': 'bool on\n---\nbool status\n',
    'package.xml': """<package format="3">
        <name>robot_localization</name> <version>0.0.0</version> <description>Types</description>
        <maintainer email="nobody@example.com">Nobody</maintainer> <license>Apache-2.0</license>
        <member_of_group>rosidl_interface_packages</member_of_group>
    </package>""",
    'CMakeLists.txt': """cmake_minimum_required(VERSION 3.20)
        project(robot_localization)
        find_package(ament_cmake REQUIRED)
        find_package(geometry_msgs REQUIRED)
        find_package(rosidl_default_generators REQUIRED)
        rosidl_generate_interfaces(robot_localization srv/SetPose.srv srv/ToggleFilterProcessing.srv
            DEPENDENCIES geometry_msgs)
        ament_package()""",
}


def generate(folder, patch):
    """Build them with rosidl, for this process and for those that it starts."""
    source, build, prefix = folder / 'source', folder / 'build', folder / 'install'
    (source / 'srv').mkdir(parents=True)
    for name, text in _FILES.items():
        (source / name).write_text(text)
    libraries = prefix / 'lib'
    options = {
        'BUILD_TESTING': 'OFF',
        'CMAKE_INSTALL_PREFIX': prefix,
        'CMAKE_INSTALL_RPATH': libraries,
        'Python3_EXECUTABLE': sys.executable,
    }
    for arguments in (
        ['-S', source, '-B', build, *(f'-D{name}={value}' for name, value in options.items())],
        ['--build', build, '--parallel', '2', '--target', 'install'],
    ):
        subprocess.run(['cmake', *arguments], check=True, timeout=10 * PATIENCE)
    (package,) = prefix.glob('**/*-packages/robot_localization')
    patch.syspath_prepend(package.parent)
    patch.setenv('PYTHONPATH', str(package.parent), prepend=os.pathsep)
    patch.setenv('LD_LIBRARY_PATH', str(libraries), prepend=os.pathsep)
    # This process has read LD_LIBRARY_PATH already, and rosidl opens these by name.
    for library in libraries.glob('*__rosidl_typesupport_*.so'):
        ctypes.CDLL(str(library))
