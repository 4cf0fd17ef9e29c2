"""The unit that a text file names above its numbers, in its headings or in a remark."""

import re
from collections import Counter

from .notes import column_units
from .units import named_unit

# In brackets, at the end of a name as in "x3_arcsec", or by itself in a row of units.
_IN_A_HEADING = re.compile(r"[\[(](?:in )?([^\])]+)[\])]|(?<![^\W_])([^\W\d_]{2,})(?![\w(\[])")
_IN_A_REMARK = re.compile(
    r"(?i)\b(?:b?units?\s*[:=]|(?:slopes?|centroids?|values|phases?|wavefronts?|opd)"
    r"(?: are)?,? *(?:in\b|[\[(]))[\s'\"]*([^\W\d]+)"
)


def written_unit(above: list[str], width: int) -> str | None:
    """Return the unit that the lines `above` a table give to most of its `width` columns.

    Where the columns differ, it is a phrase such as "arcsec and mas".
    """
    of_ecsv = list(column_units("\n".join(above)).values())
    headings = (["".join(found) for found in _IN_A_HEADING.findall(x)] for x in above[::-1])
    for words in (of_ecsv, *headings):
        counts: Counter[str] = Counter()
        for word, count in Counter(words).items():
            if (unit := named_unit(word)) and 4 * count > width:
                counts[unit] += count
        if counts.total() > 1 and 2 * counts.total() >= width:
            return " and ".join(counts)
    remarked = (named_unit(word) for line in above for word in _IN_A_REMARK.findall(line))
    return next(filter(None, remarked), None)
