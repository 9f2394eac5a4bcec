"""The built-in map of US counties, which has the codes of several decades."""

import gzip
from collections.abc import Iterable
from functools import cache

import geopandas as gpd
import pandas as pd
import pyogrio

from nestmap.datasets.bundled import DATA, NAD83
from nestmap.errors import InputError, listing
from nestmap.geography.boundaries import Map
from nestmap.geography.ids import match_ids
from nestmap.options.inputs import US_COUNTIES, US_STATES

FILE = DATA / "boundaries" / f"{US_COUNTIES}.geojson.gz"


@cache
def every_county() -> gpd.GeoDataFrame:
    """By FIPS code: the counties of 2016, then those of other `years`. data/bundle_counties.py makes the file."""
    frame = pyogrio.read_dataframe(gzip.decompress(FILE.read_bytes()))
    return frame.set_crs(NAD83, allow_override=True).set_index("id", drop=False).rename_axis(None)


def county_map(ids: Iterable[str]) -> Map:
    """The states that `ids` lie in. Where codes have changed, the map has those among `ids`.

    >>> sorted({"46102", "46113"} & set(county_map(["46113"]).features))
    ['46113']
    """
    counties, ids = every_county(), list(ids)
    asked = set(match_ids(ids, counties.index.tolist()).values())
    if not asked:
        raise InputError(
            f"{US_COUNTIES} is joined by five-digit FIPS code, such as 13121, but the ids are {listing(ids, 3)}. "
            "Give --id the column of county codes, or --id twice for the state's and the county's. For whole "
            f"states, give --boundaries {US_STATES}."
        )
    replaced = set(" ".join(counties.loc[sorted(asked), "overlaps"]).split()) - set(
        counties.loc[sorted(asked), "within"]
    )
    in_states = counties["id"].str[:2].isin({code[:2] for code in asked})
    frame = counties[
        counties["id"].isin(asked) | (in_states & (counties["years"] == "") & ~counties["id"].isin(replaced))
    ]
    frame = frame.sort_index().assign(state=lambda chosen: chosen["id"].str[:2])
    for enclave in frame[frame["within"].isin(frame.index)].itertuples():
        frame.loc[enclave.within, "geometry"] = frame.geometry[enclave.within].difference(enclave.geometry)
    dated = [f"{county.id} {county.name} ({county.years})" for county in frame[frame["years"] != ""].itertuples()]
    notes = [f"{US_COUNTIES}: the map is that of 2016, but for the table's {listing(dated, 5)}."] if dated else []
    # Areas that share their ground are neighbours too: a renamed county is like nothing so much as itself.
    links = [(c.id, other) for c in frame.itertuples() for other in f"{c.neighbours} {c.overlaps}".split()]
    several_states = frame["state"].nunique() > 1
    names = frame["name"] + " (" + frame["state_code"] + ")" if several_states else frame["name"]
    return Map(
        US_COUNTIES,
        frame[["id", "name", "state", "state_name", "state_code", "geometry"]].reset_index(drop=True),
        "county",
        frame.index.tolist(),
        tuple(notes),
        links,
        {"": names.to_dict(), "state": dict(zip(frame["state"], frame["state_name"], strict=True))},
        _sharing_ground(frame),
    )


def _sharing_ground(frame: pd.DataFrame) -> list[tuple[str, str]]:
    enclaves = set(frame.index[frame["within"] != ""])
    return [
        (county.id, other)
        for county in frame.itertuples()
        for other in county.overlaps.split()
        if other in frame.index and county.id < other and not {county.id, other} & enclaves
    ]
