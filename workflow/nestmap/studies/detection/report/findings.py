"""What Louie and Kolaczyk (2006) report, set against this run."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logit

from nestmap.aliases import moved_from
from nestmap.detection.configurations import ConfigurationPosterior, Ranking
from nestmap.detection.settings import DetectionSettings
from nestmap.detection.tree import Tree
from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.resources import PROJECT
from nestmap.studies.detection.landscapes import Landscape
from nestmap.studies.detection.report.study import SIMULATED, LandscapeRun
from nestmap.studies.reporting.claims import Claim, Judgement
from nestmap.studies.reporting.findings import HOLDS, RULE, Finding, findings_table, sign_verdict, verdict_lines
from nestmap.studies.results import average


def _above(label: str, values: np.ndarray, bound: float, sign: int = 1) -> Judgement:
    mean, error, units = average(values)
    figures = f"{with_error(mean, error)}, claimed {'above' if sign > 0 else 'below'} {bound:g}"
    return Judgement(label, sign_verdict(sign * (bound - mean), error, units), figures)


def _below(label: str, values: np.ndarray, bound: float) -> Judgement:
    return _above(label, values, bound, -1)


def _flat(run: LandscapeRun) -> list[Judgement]:
    # Pooled, because the areas of a scale are alike and their extremes would only measure noise.
    means = {f"j = {scale}": run.local[scale].mean(axis=1) for scale in run.scales}
    pairs = [(_above(label, values, 0.4), _below(label, values, 0.6)) for label, values in means.items()]
    return [high if low.verdict == HOLDS and high.verdict != HOLDS else low for low, high in pairs]


def _nested_small(run: LandscapeRun) -> list[Judgement]:
    corner = [values[:, 0] for values in run.local]
    fading = _above("j = 1 less j = 0", corner[1] - corner[0], 0)
    return [_below("j = 3", corner[3], 0.5), _above("j = 2", corner[2], 0.9), fading]


def _straddling_small(run: LandscapeRun) -> list[Judgement]:
    parents = run.local[3][:, run.uneven[3]].mean(axis=1)
    return [_above("j = 3", parents, 0.85), _below("j = 2", run.local[2][:, 0], 0.5)]


def _nested_large(run: LandscapeRun) -> list[Judgement]:
    corner = [values[:, 0] for values in run.local]
    return [_below("j = 3", corner[3], 0.5), _below("j = 2", corner[2], 0.5), _above("j = 1", corner[1], 0.5)]


def _straddling_large(run: LandscapeRun) -> list[Judgement]:
    ring, centre = run.local[3][:, run.uneven[3]].mean(axis=1), run.local[3].reshape(-1, 8, 8)[:, 4, 4]
    return [_above("mean of the ring", ring, 0.85), _below("centre", centre, 0.4)]


def _ordered(run: LandscapeRun) -> list[Judgement]:
    north_west, north_east, south_west, south_east = run.local[2][:, run.uneven[2]].T
    between = (north_east + south_west) / 2
    return [
        _above("south-east less the middle two", south_east - between, 0),
        _above("the middle two less north-west", between - north_west, 0),
    ]


def _marginals(run: LandscapeRun) -> list[Judgement]:
    exact, local = run.probabilities["uniform_tree_probability"][0][:, 0], run.local[0][:, 0]
    figures = f"the exact marginal averages {exact.mean():.2f}, and the local probability {local.mean():.2f}"
    return [Judgement.of("at the root", np.allclose(exact, local), figures)]


_STRADDLING_LARGE = Landscape(size=4, row=7, column=7)
_CLAIMS: list[tuple[str, Landscape, Callable[[LandscapeRun], list[Judgement]]]] = [
    ("With no raised risk, mean probabilities lie between 0.4 and 0.6.", Landscape(), _flat),
    (
        "A nested 2 x 2 square shows first at j = 2, above 0.9, and fades towards the root.",
        Landscape(size=2),
        _nested_small,
    ),
    (
        "A straddling 2 x 2 square shows at j = 3, above 0.85, but not at j = 2.",
        Landscape(size=2, row=1, column=1),
        _straddling_small,
    ),
    ("A nested 4 x 4 square shows first at j = 1.", Landscape(size=4), _nested_large),
    (
        "At j = 3 a straddling 4 x 4 square gives a ring above 0.85 round a centre below 0.4.",
        _STRADDLING_LARGE,
        _straddling_large,
    ),
    ("At j = 2 its evidence grows with the number of raised cells in the area.", _STRADDLING_LARGE, _ordered),
    (
        "With all tree configurations equally likely, the marginals are the local probabilities.",
        Landscape(),
        _marginals,
    ),
]


def tuscan_ranking() -> tuple[pd.DataFrame, Ranking]:
    """The paper's Table I, and the ranking that its ten probabilities imply."""
    published = pd.read_csv(PROJECT / "data" / "published" / "detection-table-1.csv")
    provinces = len(published) - 1
    tree = Tree.from_parents([np.zeros(provinces), np.repeat(np.arange(provinces), published["children"][1:])])
    posterior = ConfigurationPosterior.independent_prior(tree, logit(published["probability"].to_numpy()))
    return published, posterior.ranked(published.filter(like="configuration_").shape[1])


def _tuscan_claim() -> Claim:
    published, ranking = tuscan_ranking()
    same, mass = (
        (ranking.uneven == published.filter(like="configuration_").to_numpy().T).all(axis=1),
        ranking.masses.sum(),
    )
    figures = f"{same.sum()} of {len(same)} have the same rank, with mass {mass:.3f}"
    return Claim.of(
        "Tuscany's twelve best configurations are those of Table I, with just over 90% of the mass.",
        [Judgement.of("From its published probabilities", same.all() and 0.9 < mass < 0.92, figures)],
    )


def paper_claims(runs: Sequence[LandscapeRun]) -> list[Claim]:
    """A claim is judged on a scenario with the paper's landscape and priors, whatever its name."""
    paper = DetectionSettings()
    comparable = [run for run in runs if replace(run.settings, beta=paper.beta, threshold=paper.threshold) == paper]
    claims = []
    for text, landscape, checks in _CLAIMS:
        chosen = [run for run in comparable if run.landscape == landscape][:1]
        judged = (replace(check, place=f"{run.name}, {check.place}") for run in chosen for check in checks(run))
        claims.append(Claim.of(text, judged))
    return [*claims, _tuscan_claim()]


def paper_findings(runs: Sequence[LandscapeRun]) -> list[Finding]:
    return [claim.finding() for claim in paper_claims(runs)]


def show_findings(page: Page, runs: Sequence[LandscapeRun]) -> None:
    findings = paper_findings(runs)
    page.text(RULE)
    page.bullets(verdict_lines(findings))
    caption = "The evidence for each finding. Probabilities are means ± Monte Carlo error."
    page.labelled(f"{SIMULATED}, except the last row").table("findings", findings_table(findings), caption)


def show_tuscany(page: Page) -> None:
    published, ranking = tuscan_ranking()
    evidence = _tuscan_claim().finding().evidence
    table = pd.DataFrame(
        {
            "Within": published["name"],
            "Children": published["children"],
            "Published probability": published["probability"],
            **{str(rank): uneven.astype(int) for rank, uneven in enumerate(ranking.uneven, 1)},
        }
    )
    caption = f"After the paper's Table I, with the configurations ranked here (1: uneven). {evidence}"
    page.table("table-1-tuscany", table, caption)


__getattr__ = moved_from(__name__)
