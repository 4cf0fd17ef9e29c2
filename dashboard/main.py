"""What ``panel serve dashboard`` runs for each visitor."""

from .shell.page import create_page
from .tabs import TABS, PageDisplay

create_page(TABS, PageDisplay).servable()
