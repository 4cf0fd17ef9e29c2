"""Any sequence of acts, against a plain list of the views that were seen."""

import tempfile
from urllib.parse import parse_qsl

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from asap_dashboard.model import columns, history, links, pins
from asap_dashboard.model.history import History
from asap_dashboard.model.presets import side_by_side
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.uploads import Upload
from asap_dashboard.tabs import TABS, PageDisplay
from asap_dashboard.tabs.explore import strokes
from tests.support.headless import Headless

ENTRIES = {
    "pupil": ["square", "disc", "annulus", "file", "frames"],
    "size": [3, 5, 6, 9],
    "spiders": [None, 12],
    "spider_width": [1.0, 90.0],  # which leaves no cell between twelve vanes
    "ordering": ["automatic", "random", "frim", "lexicographic", "file"],
    "parents": ["nearest", "radius", "stencil"],
    "start": [None, 4, 70],
    "turbulence": ["kolmogorov", "von_karman", "matrix", "frames"],
    "r0": [0.12, 1.0, 1 / 3],
    "L0": [25.0, np.inf],
    "invert": [False, True],
    "formula": ["1 / (1 + d)", "exp(-d/8) + 1/d"],
    "same_m": [False, True],
    "mode": ["look", "step", "paint"],
    "layers": ["10~30~1", "1e-07~0~1_4~130~3"],
    "tab": list(TABS),
}
SOUND_FILES = [
    ("mask", np.tri(5)),
    ("mask", np.ones((5, 5))),
    ("matrix", np.eye(25) + 1),
    ("order", np.arange(25)[::-1]),
    ("frames", np.random.default_rng(0).normal(size=(30, 4, 4))),
]
BAD_FILES = [b"", b"\x00\x01 no array", np.zeros((5, 5))]
VISITS = ["size=5", "size=9&mode=step&first=8", f"size=6&{side_by_side('m=3', 'ordering=random')}"]
INDEX = st.integers(0, 3)


def contents(view):
    """Return all the values of a view, with files by their names and bytes."""

    def of(model):
        values = {name: getattr(model, name) for name in model.names()}
        return {
            name: (str(value), value.path.read_bytes()) if isinstance(value, Upload) else value
            for name, value in values.items()
        }

    listed = [(pin.label, of(pin.settings)) for pin in view.pins], [*map(of, view.columns)]
    return of(view.settings), of(view.display), *listed


class Acts(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.page = Headless("size=5").settle()
        self.first = contents(self.page.view())
        self.seen, self.index = [self.first], 0

    def note(self):
        """An act that changed anything is one step, in place of those that were undone."""
        if (now := contents(self.page.settle().view())) != self.seen[self.index]:
            self.index += 1
            self.seen[self.index :] = [now]

    @rule(name=st.sampled_from(sorted(ENTRIES)), data=st.data())
    def enter(self, name, data):
        before = self.page.view()
        self.page.act(**{name: data.draw(st.sampled_from(ENTRIES[name]))})
        self.note()
        named = {name, "m"} if name == "same_m" else {name}
        followed = before.settings.changes_to(self.page.settings).keys() - named
        assert self.page.notes or not any(map(self.page.settings.applies, followed))

    @rule(x=INDEX, y=st.integers(0, 8))
    def click_a_node(self, x, y):
        self.page.factor.select(x, y)
        self.note()

    @rule(values=st.lists(st.integers(1, 8), min_size=1, max_size=4, unique=True))
    def drag(self, values):
        values = [each for each in values if each != self.page.settings.m]
        for index, m in enumerate(values):
            self.page.act(m=m, continues=index > 0)
        self.note()

    @precondition(lambda self: self.page.factor.is_current)
    @rule(x=INDEX, y=INDEX, adds=st.booleans())
    def paint(self, x, y, adds):
        cells = strokes.covered([(x, y)], 1, self.page.factor.built.grid.shape)
        self.page.act(painted=strokes.with_stroke(self.page.settings.painted, cells, adds))
        self.note()

    @rule(file=st.sampled_from(SOUND_FILES))
    def upload(self, file):
        before = self.page.history
        self.page.upload(file[0], f"{len(before.steps)}-{len(self.page._uploads)}.npy", file[1])
        assert (self.page.history is before) == bool(self.page.problem)
        self.note()

    @rule(name=st.sampled_from(["mask", "order", "factor"]), content=st.sampled_from(BAD_FILES))
    def upload_a_bad_file(self, name, content):
        before = self.page.history
        assert "Nothing was changed" in self.page.upload(name, "bad.npy", content).told
        assert self.page.history is before

    @rule(label=st.text(max_size=5))
    def pin(self, label):
        self.page.attempt(lambda view: pins.pinning(view, label))
        self.note()

    @precondition(lambda self: self.page.pins)
    @rule(index=INDEX, button=st.sampled_from(["restore", "remove", "rename", "compare"]))
    def use_a_pin(self, index, button):
        pin = self.page.pins[index % len(self.page.pins)]
        buttons = {
            "restore": lambda _: pins.restoring(pin),
            "remove": lambda view: pins.removing(view, pin),
            "rename": lambda view: pins.renaming(view, pin, "a & b=c"),
            "compare": lambda view: columns.adding_pin(view, pin),
        }
        self.page.attempt(buttons[button])
        self.note()

    @rule(index=INDEX)
    def choose_a_column(self, index):
        before = [each.changed() for each in columns.columns_of(self.page.view())]
        self.page.attempt(lambda view: columns.choosing(view, index))
        self.note()
        assert [each.changed() for each in columns.columns_of(self.page.view())] == before

    @rule(index=INDEX)
    def remove_a_column(self, index):
        self.page.attempt(lambda view: columns.removing(view, index))
        self.note()

    @rule(query=st.sampled_from(VISITS))
    def visit(self, query):
        self.page.visit(links.from_query(query, PageDisplay))
        self.note()

    @rule(by=st.sampled_from([-3, -1, 1, 2]))
    def move(self, by):
        self.page.move(by)
        self.index = min(max(self.index + by, 0), len(self.seen) - 1)
        assert contents(self.page.settle().view()) == self.seen[self.index]

    @invariant()
    def the_address_rebuilds_the_view(self):
        query, warning = links.to_address(self.page.view())
        view, faults = links.from_pairs(parse_qsl(query), PageDisplay, self.page.shelf)
        assert (contents(view), faults, warning) == (self.seen[self.index], [], "")

    @invariant()
    def the_controls_and_the_factor_are_those_of_the_view(self):
        page, view = self.page, self.page.view()
        assert (page.settings.changed(), page.display.changed(), page.pins, page.columns) == (
            view.settings.changed(),
            view.display.changed(),
            view.pins,
            view.columns,
        )
        assert page.factor.is_current
        assert (view.display.node or 0) < page.factor.built.grid.n

    def teardown(self):
        for _ in range(self.index):
            self.page.move(-1)
        assert self.page.history.peek(-1) is None
        assert contents(self.page.settle().view()) == self.first


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


TestActs = Acts.TestCase
TestActs.settings = settings(max_examples=60, stateful_step_count=30)


def test_the_oldest_steps_make_room(monkeypatch):
    monkeypatch.setattr(history, "MOST_STEPS", 3)
    steps = History.starting_at(links.from_query("", PageDisplay))
    for m in range(6, 12):
        steps = steps.with_step(steps.view.with_changes(m=m))
    assert steps.moved(-99).view.settings.changed() == Settings(m=9).changed()


def test_a_value_cannot_bypass_the_history():
    with pytest.raises(RuntimeError, match="'node' was assigned"):
        Headless("size=5").settle().display.node = 3


def test_a_drag_that_ends_where_it_began_is_no_step_and_leaves_the_one_before():
    page = Headless("size=5").do(m=6)
    for m, continues in ((7, False), (6, True), (4, True), (3, True)):
        page.act(m=m, continues=continues)
    assert [step.view.settings.m for step in page.settle().history.steps] == [5, 6, 3]
