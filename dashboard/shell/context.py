"""What the parts of a page are given."""

from typing import NamedTuple

from .downloads import Downloads
from .live_factor import LiveFactor
from .session import Session


class Context(NamedTuple):
    """A page's session, the factor that its sidebar describes, and its downloads."""

    session: Session
    factor: LiveFactor
    downloads: Downloads
