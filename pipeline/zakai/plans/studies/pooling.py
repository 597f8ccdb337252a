"""A study's error over many records or seeds."""

import numpy as np

from zakai.plans.studies.findings import METRICS, Convergence, Findings
from zakai.plans.studies.fit import Gaps, converge


def pooled(findings: list[Findings]) -> dict[str, Convergence]:
    """The root mean square of the runs' errors, level by level, and its order over the levels
    down to the finest that most of the runs fitted. The runs stand in for replicates."""
    sizes = np.exp(np.mean([np.log(found.levels) for found in findings], axis=0))
    fineness = sizes if sizes[0] > sizes[-1] else 1 / sizes
    result = {}
    for metric in METRICS:
        runs = [found.metrics[metric] for found in findings]
        reached = [np.logical_or.accumulate(run.fitted[::-1])[::-1] for run in runs]
        floor = np.where(np.mean(reached, axis=0) > 0.5, 0, np.inf)
        errors = Gaps(np.array([run.error for run in runs])[..., None], 2)
        result[metric] = converge(errors, fineness, floor, "the floor in most of the runs")
    return result
