"""One trajectory from several whole ones of the same motion, with no configuration.

They are laid on each other and averaged, so what a loop closure has corrected stays corrected.
"""

from ._merge import Merged, merge
from ._summary import summary_of
