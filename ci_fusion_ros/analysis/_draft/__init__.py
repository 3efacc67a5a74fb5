"""Drafts a configuration from the messages of a bag."""

from .document import Draft, draft
from .survey import Survey

__all__ = ['Draft', 'Survey', 'draft']
