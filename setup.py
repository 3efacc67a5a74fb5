"""`pip install`: the library and the bag tools, with no ROS. colcon uses CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

MANIFEST = ElementTree.parse(Path(__file__).with_name('package.xml'))
# Bags carry the text of our messages, so msg/ travels inside the Python package.
DEFINITIONS = 'ci_fusion_ros.bag.definitions'

setup(
    name='ci_fusion_ros',
    version=MANIFEST.findtext('version'),
    description=MANIFEST.findtext('description'),
    license=MANIFEST.findtext('license'),
    maintainer=MANIFEST.findtext('maintainer'),
    maintainer_email=MANIFEST.find('maintainer').get('email'),
    python_requires='>=3.10',
    packages=[*find_packages(include=['ci_fusion_ros', 'ci_fusion_ros.*']), DEFINITIONS],
    package_dir={DEFINITIONS: 'msg'},
    package_data={DEFINITIONS: ['*.msg']},
    include_package_data=True,
    install_requires=[
        'apsw',
        'backports.zstd; python_version < "3.14"',
        'lz4',
        'numpy>=1.21',
        'plotly>=5.4',
        'pyproj',
        'PyYAML',
        'rosbags>=0.11.9,<0.12',
        'scipy>=1.8',
        'tqdm',
    ],
    extras_require={
        'sdp': ['cvxpy'],
        'test': ['hypothesis', 'matplotlib', 'mpmath', 'pytest>=7'],
    },
    entry_points={'console_scripts': ['ci-fusion = ci_fusion_ros.cli:main']},
)
