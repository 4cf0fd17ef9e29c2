"""A page's session and its factor, without a browser or a server."""

import io
import queue
from urllib.parse import parse_qsl

import numpy as np
from bokeh.document import Document

from asap_dashboard.compute.jobs import explain
from asap_dashboard.model import links
from asap_dashboard.model.shelf import Shelf
from asap_dashboard.model.tab_kind import rules_for
from asap_dashboard.model.uploads import Upload
from asap_dashboard.shell.context import Context
from asap_dashboard.shell.live_factor import SidebarFactor
from asap_dashboard.shell.session import Session
from asap_dashboard.tabs import TABS, PageDisplay


class Headless(Session):
    """A session whose jobs deliver their results only in `settle`, and whose timers never run."""

    def __init__(self, query=""):
        self._posted = queue.SimpleQueue()
        start, faults = links.from_pairs(parse_qsl(query), PageDisplay)
        assert not faults
        super().__init__(Document(), Shelf(), start, rules_for(TABS))
        self.factor = SidebarFactor(self)
        self.context = Context(self, self.factor, None)
        self.factor.rebuild()

    def settle(self):
        """Wait for all jobs."""
        while self._jobs.running:
            self._posted.get(timeout=300)()
        return self

    def do(self, **changes):
        """Act, and wait for what follows."""
        self.act(**changes)
        return self.settle()

    def upload(self, name, file_name, content):
        """Give bytes, or an array as NumPy saves it, as the file `name`, and wait."""
        if isinstance(content, np.ndarray):
            np.save(file := io.BytesIO(), content)
            content = file.getvalue()
        self.open(name, Upload.receive(file_name, content))
        return self.settle()

    @property
    def told(self):
        """All that the notice would say."""
        errors = [explain(each) for each in (self.problem, *self.faults.values()) if each]
        return " ".join([*errors, *self.notes, *(each.notice for each in self.factor.conflicts)])

    def later(self, action, seconds=0.0):
        pass

    def _mark_connected(self):
        pass

    def _post(self, action):
        self._posted.put(action)
