"""Conservative fusion of partial state estimates by optimal Covariance Intersection."""

import pkgutil

# In a checkout this folder would hide the generated `ci_fusion_ros.msg` of the install space.
__path__ = pkgutil.extend_path(__path__, __name__)
