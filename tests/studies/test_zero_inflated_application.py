from dataclasses import replace

from synthetic_fits import shown, synthetic_fit

from nestmap.datasets.origin import Origin
from nestmap.studies.data import georgia
from nestmap.studies.reporting.findings import FAILS, HOLDS, NOT_RUN, UNCLEAR
from nestmap.studies.reporting.names import ZERO_INFLATED_MODELS
from nestmap.studies.zero_inflated.report.application_findings import paper_findings, show_findings


def verdicts(result):
    return {finding.verdict for finding in paper_findings(result)}


def test_simulated_counts_and_failed_fits_settle_nothing(tmp_path):
    simulated = synthetic_fit(georgia.lyme(None, 1), models=ZERO_INFLATED_MODELS, zero_probability="area")
    real = replace(simulated, counts=replace(simulated.counts, origin=Origin()))
    failed = replace(real, convergence=real.convergence.assign(converged=[True, False, True, True]))
    assert verdicts(real) & {HOLDS, FAILS}
    assert (verdicts(simulated), verdicts(failed)) == ({NOT_RUN}, {UNCLEAR})
    assert "test none" in shown(tmp_path, show_findings, simulated)
    assert "test none" not in shown(tmp_path, show_findings, real)
