"""What the heading of a column says of a coordinate: its axis, and its unit."""

import re
from typing import NamedTuple

from ..formats.units import usual_spelling

_AXES = {"x": "x", "y": "y", "z": "z", "t": "t", "time": "t"}
_PLACE = (
    "pos|positions?|coords?|coordinates?|c|cen|cent|cent(?:er|re)s?|centroid|loc|location|0"
    "|act|actuators?|lenslets?|subaps?|subapertures?|points?|nodes?|pupil|dm|image|pix|pixels?|px"
)
"""Words that may stand beside the letter of a coordinate, as "slope" and "error" may not."""
_COORDINATE = re.compile(rf"(?:{_PLACE}|[ _.-])*?([xyz])s?(?:{_PLACE}|[ _.-])*")
_UNIT = re.compile(r"(.+?)\s*(?:\[([^\]]*)\]|\(([^)]*)\)|(?:\bin |/)\s*(\S+))")
# Only the usual units count after a bare space or underscore: "x_dm" is a deformable mirror's x.
_SUFFIX = re.compile(
    r"(?i)(.+)[ _]([kcmuμn]?m|met(?:er|re)s?|microns?|inch|ft|arcsec|mas|deg|m?rad)"
)
_TIME = re.compile(r"(?i)(t|time)[ _]([muμ]?s|sec(?:onds?)?)")
_UNIT_AGAIN = re.compile(r"([\[(](\w+)[\])]) [\[(]?\2[\])]?$")  # from a row of units
_PATH = re.compile(r"^.*[/.](?=[^\W\d])")
_MEANINGLESS = re.compile(r"(?:v|f|c|var|col|column|field|arr|unnamed)?[ _:]*\d*")
_INDEX = re.compile(r"|#|i|id|idx|index|n|no|nr|num|number|node|point|unnamed: 0")
_LONGEST = 60  # characters


class Heading(NamedTuple):
    """A heading without its unit, in lower case, and that unit, or ""."""

    name: str
    unit: str

    @property
    def axis(self) -> str:
        """The coordinate that it names: "x", "y", "z" or "t"; or else ""."""
        found = _COORDINATE.fullmatch(self.name) if len(self.name) < _LONGEST else None
        return found[1] if found else _AXES.get(self.name, "")

    @property
    def is_bare_axis(self) -> bool:
        """Whether it is the name of an axis, with no other word."""
        return self.name in _AXES

    @property
    def is_meaningless(self) -> bool:
        """Whether it is empty, or one that programs make up, such as "0", "V1" and "col2"."""
        return bool(_MEANINGLESS.fullmatch(self.name))

    @property
    def may_be_index(self) -> bool:
        """Whether it is a usual heading for the numbers of the rows."""
        return bool(_INDEX.fullmatch(self.name))


def heading_of(text: str, unit: str = "", is_path: bool = False) -> Heading:
    """Read "X (mm)", "x_mm" or "x / mm"; or if it `is_path`, "mirror/x".

    A `unit` that the file gives apart from the heading goes first.
    """
    text = _UNIT_AGAIN.sub(r"\1", text.strip().strip("\"'"))
    name, own = _PATH.sub("", text) if is_path else text, ""
    if parts := _UNIT.fullmatch(name):
        name, own = parts[1], "".join(filter(None, parts.groups()[1:])).removeprefix("in ")
    elif parts := _SUFFIX.fullmatch(name) or _TIME.fullmatch(name):
        name, own = parts[1], parts[2]
    return Heading(name.strip().lower(), usual_spelling(unit or own) or "")
