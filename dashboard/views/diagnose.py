"""The Diagnose tab."""

from functools import partial

from ..sheets import default_stage
from .card import about
from .downloads import Downloads
from .player import FirstNodes
from .session import Session
from .sheet_card import SheetCard
from .tab import Tab

_GRID = """
:host {
  grid-template:
    "about about about" max-content
    "shares shares potential" 390px
    "covariance covariance covariance" 370px
    "pattern pattern counts" 400px / 1fr 1fr 1fr;
}
@media (max-width: 1299px) {
  :host {
    grid-template:
      "about about" max-content
      "shares shares" 360px
      "covariance covariance" 250px
      "pattern pattern" 400px
      "potential counts" 400px / 1fr 1fr;
  }
}
"""
_ABOUT = (
    "Where the factor's error is, what it does to the covariance of a node that you click, and "
    "what the ordering saw."
)


class Diagnose(Tab):
    """Why one ordering beats another."""

    def __init__(self, session: Session, downloads: Downloads) -> None:
        sheet = partial(SheetCard, session, downloads, tapped=session.select)
        player = FirstNodes(session, default_stage)
        cards = [
            sheet("shares", "Each node's share of the error", "Ab", follows=["node"]),
            sheet("potential", "Potential", "a", follows=["first"], footer=[player]),
            sheet(
                "covariance", "Covariance of the selected node ({unit}²)", "AAA", follows=["node"]
            ),
            sheet("pattern", "Non-zeros of R (darker where denser)", "ab"),
            sheet("counts", "Parents per node", "A"),
        ]
        super().__init__(session, "diagnose", [about(_ABOUT), *cards], _GRID)
