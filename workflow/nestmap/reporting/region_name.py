"""What the sentences call all the areas together."""

from typing import Any, NamedTuple


class RegionName(NamedTuple):
    """Each form falls back on the plain word where no name is `given`.

    >>> [(region.name, region.possessive, region.label) for region in (RegionName(), RegionName("the Highlands"))]
    [('the region', "the region's", 'Whole region'), ('the Highlands', "the Highlands'", 'The Highlands')]
    """

    given: str = ""

    @property
    def name(self) -> str:
        return self.given or "the region"

    @property
    def whole(self) -> str:
        """For a sentence that is about the region itself, and not about an area within it."""
        return self.given or "the whole region"

    @property
    def possessive(self) -> str:
        return self.name + ("'" if self.name.endswith("s") else "'s")

    @property
    def whole_possessive(self) -> str:
        return self.possessive if self.given else "the whole region's"

    @property
    def label(self) -> str:
        """For a row of a table."""
        return capitalised(self.given) or "Whole region"


def region_of(result: Any) -> RegionName:
    """A region of one area goes by that area's name, unless it was given another."""
    finest = result.counts.hierarchy.finest
    return RegionName(result.counts.origin.topic.region or (str(finest.labels[0]) if finest.size == 1 else ""))


def capitalised(text: str) -> str:
    """With a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]
