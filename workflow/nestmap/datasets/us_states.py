"""The built-in map of US states, made of their counties."""

from collections.abc import Sequence
from functools import cache

import geopandas as gpd

from nestmap.datasets.us_counties import every_county
from nestmap.errors import InputError, listing
from nestmap.geography.boundaries import Map
from nestmap.geography.ids import code_and_name, match_ids
from nestmap.options.inputs import US_STATES

_IDS = ("id", "state_code", "name")


@cache
def _states() -> tuple[gpd.GeoDataFrame, list[tuple[str, str]]]:
    """By FIPS code, and the pairs of them that have neighbouring counties."""
    counties = every_county().query("years == ''")
    frame = counties.assign(id=counties["id"].str[:2], name=counties["state_name"], geometry=counties.make_valid())
    pairs = {(county.id[:2], other[:2]) for county in counties.itertuples() for other in county.neighbours.split()}
    return frame[[*_IDS, "geometry"]].dissolve("id", as_index=False), sorted(
        pair for pair in pairs if pair[0] != pair[1]
    )


def state_map(ids: Sequence[str]) -> Map:
    """Joined by FIPS code, postal code or name, whichever most of `ids` are.

    >>> sorted(other for state, other in state_map(["DE", "ME"]).links if state == "ME")
    ['NH']
    """
    frame, pairs = _states()
    codes = [(code_and_name(label) or (label,))[0] for label in ids]
    found = {column: len(match_ids(codes, frame[column].tolist())) for column in _IDS}
    column = max(found, key=found.__getitem__)
    if not found[column]:
        raise InputError(
            f"{US_STATES} is joined by FIPS code, postal code or name, such as 13, GA or Georgia, but the ids are "
            f"{listing(ids, 3)}. Give --id a column of those."
        )
    own = dict(zip(frame["id"], frame[column], strict=True))
    names = dict(zip(frame[column], frame["name"], strict=True))
    links = [(own[one], own[other]) for one, other in pairs]
    return Map(US_STATES, frame, "state", frame[column].tolist(), links=links, names={"": names})
