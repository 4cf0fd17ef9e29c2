"""The orderings that the page, its links and the command offer."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Ordering:
    """An engine's `function` from a grid to a permutation, and the settings that it `takes`."""

    label: str
    function: str
    takes: tuple[str, ...] = ()
    needs_grid: bool = False


ORDERINGS = {
    "automatic": Ordering("Automatic", "automatic_structure", ("potential", "distance", "start")),
    "dithered": Ordering("Dithered", "dithered_order", needs_grid=True),
    "random": Ordering("Random", "random_order", ("seed",)),
    "lexicographic": Ordering("Lexicographic", "lexicographic_order"),
    "frim": Ordering("FRiM", "frim_order", needs_grid=True),
    "maximin": Ordering("Maximin", "maximin_order", ("distance", "start")),
    "file": Ordering("From a file", "read_order", ("order",)),
}
STAND_IN_ON_POINTS = "maximin"
"""For an ordering that needs a grid. It too goes from coarse to fine."""
