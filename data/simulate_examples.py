"""Write the simulated tables in `simulated/`, which the guides use: python data/simulate_examples.py

Only Georgia's map, its districts and its counties' total populations are real.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from nestmap.geography.centroids import locations
from nestmap.reading.counts import CountsRequest, read_counts
from nestmap.studies.space_time.histories import unit_fields

DATA = Path(__file__).parent
AGES = {"0-44": 0.61, "45-64": 0.26, "65-74": 0.08, "75+": 0.05}
# Women's cases per 100,000 a year at each age, and men's ratio to those.
SITES = {
    "Lung": ([1.5, 65, 250, 300], 1.5),
    "Colorectal": ([5, 60, 130, 200], 1.3),
    "Melanoma": ([7, 30, 55, 65], 1.6),
    "Larynx": ([0.1, 2.5, 5, 4], 4.5),
}
WOMEN = np.array([0.5, 0.52, 0.54, 0.6])
CLUSTER_CENTRE, CLUSTER_SIZE, CLUSTER_RISK = "13175", 9, 2.5
OUTBREAK = "Southeast (Waycross)"


def series(districts: pd.Series, out: Path) -> None:
    """Write a weekly and a yearly series for the `districts`, which are given with their populations."""
    random, people = np.random.default_rng(2027), districts.to_numpy()
    weeks = pd.date_range("2021-01-04", periods=208, freq="7D")
    years = np.arange(len(weeks))[:, None] / 52.18
    # The cases peak in late summer. One district has an outbreak in 2022, and another in the last four weeks.
    means = people * 5e-6 * np.exp(0.03 * years - 0.5 * np.cos(2 * np.pi * (years - 0.15)))
    means *= random.lognormal(0, 0.2, len(people)) * random.lognormal(0, 0.05, years.shape)
    means[70:75, people.argmax()] *= 8
    means[-4:, list(districts.index).index(OUTBREAK)] *= np.array([2, 5, 9, 12])
    weekly = pd.DataFrame(random.poisson(means * random.gamma(50, 1 / 50, means.shape)), columns=districts.index)
    weekly.set_axis(weeks.strftime("%G-W%V").rename("week")).to_csv(out / "weekly.csv")
    districts.rename("people").rename_axis("district").to_csv(out / "district_people.csv")

    # The rate falls by 3% a year up to 2015, and then rises by 5%.
    cells = pd.MultiIndex.from_product([districts.index, range(2004, 2024), ["0-44", "45+"]]).to_frame(index=False)
    cells.columns = ["district", "year", "age"]
    old, since = cells["age"] == "45+", cells["year"] - 2015
    share = np.where(old, 0.39 + 0.003 * since, 0.61 - 0.003 * since)
    cells["people"] = np.rint(cells["district"].map(districts) * share).astype(int)
    rates = np.where(old, 30e-5, 10e-5) * np.where(since > 0, 1.05, 0.97) ** since
    cells.assign(deaths=random.poisson(cells["people"] * rates)).to_csv(out / "yearly.csv", index=False)


def main() -> None:
    random, counties = np.random.default_rng(2026), pd.read_csv(DATA / "georgia_districts.csv", dtype=str)
    request = CountsRequest(
        DATA / "georgia_deaths.csv",
        id="id",
        observed="deaths_2017",
        population="population_2017",
        boundaries="us-counties",
    )
    counts = read_counts(request)
    finest, places = counts.hierarchy.finest, locations(counts.hierarchy)
    districts = counties.set_index("id")["district_name"][finest.ids].to_numpy()

    def nearest(county: str) -> np.ndarray:
        return np.argsort(np.linalg.norm(places - places[finest.ids == county], axis=1))

    # Lung and colorectal cancer share part of their maps. Larynx cancer is flat but for one cluster.
    shared, *own = unit_fields(finest, 4, 0.8, random)
    risks = np.exp([0.2 * shared, 0.12 * (0.7 * shared + 0.7 * own[0]), 0.25 * own[1], np.zeros(finest.size)])
    risks[3, nearest(CLUSTER_CENTRE)[:CLUSTER_SIZE]] = CLUSTER_RISK
    shares = np.array(list(AGES.values())) * np.exp(np.outer(0.12 * random.normal(size=finest.size), np.arange(4)))
    everybody = 5 * np.asarray(counts.population)[:, None] * shares / shares.sum(axis=1, keepdims=True)
    tables = []
    for (site, (rates, of_men)), risk in zip(SITES.items(), risks, strict=True):
        # The sexes' disparity in lung cancer differs from place to place.
        for sex, ratio in (("Female", 1), ("Male", of_men * np.exp(0.15 * own[2] * (site == "Lung")))):
            people = np.rint(everybody * (WOMEN if sex == "Female" else 1 - WOMEN)).astype(int)
            cases = random.poisson(people * np.array(rates) / 1e5 * (risk * ratio)[:, None])
            labels = {"county": finest.ids.repeat(4), "district": districts.repeat(4), "site": site, "sex": sex}
            tables.append(
                pd.DataFrame(
                    labels
                    | {"age": np.resize(list(AGES), cases.size), "cases": cases.ravel(), "people": people.ravel()}
                )
            )
    (out := DATA / "simulated").mkdir(exist_ok=True)
    (registry := pd.concat(tables)).to_csv(out / "registry.csv", index=False)

    larynx = (
        registry[registry["site"] == "Larynx"]
        .groupby(["county", "district"], as_index=False)[["cases", "people"]]
        .sum()
    )
    larynx.groupby("district", as_index=False)["cases"].sum().to_csv(out / "larynx_totals.csv", index=False)
    larynx.assign(cases=larynx["cases"].astype(str).mask(larynx["cases"].between(1, 9), "Suppressed")).to_csv(
        out / "larynx_published.csv", index=False
    )

    # Each hospital draws the nearest counties whole, and half of the next few.
    hospitals = {"North": "13139", "Central": "13021", "Coast": "13051", "South-west": "13095"}
    rows = [
        (county, name, 1 if at < 20 else 0.5)
        for name, seat in hospitals.items()
        for at, county in enumerate(finest.ids[nearest(seat)[:28]])
    ]
    pd.DataFrame(rows, columns=["county", "catchment", "weight"]).to_csv(out / "catchments.csv", index=False)
    series(pd.Series(counts.population).groupby(districts).sum().astype(int), out)


if __name__ == "__main__":
    main()
