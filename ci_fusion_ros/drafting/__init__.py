"""Drafts a configuration from the messages of a bag."""

from ._document import Draft, draft
from ._explain import explain
from ._field_paths import check_field_paths
from ._scope import survey_for
from ._survey import Survey
