"""The error against the number of paths: order ½, down to the bias of the step."""

import dataclasses
import itertools
import math

import numpy as np

from zakai import random_streams
from zakai.errors import InputError
from zakai.montecarlo.support import cost
from zakai.plans.studies.findings import Findings, Subject
from zakai.plans.studies.fit import CLEAR, converge, gaps_between, round_off
from zakai.plans.studies.reference import Reference, reference_for
from zakai.tasks.requests import Plan, ask
from zakai.tasks.solvers import PARTICLE_FILTER
from zakai.tasks.trials import Trials, final_only, trial_calls

REPLICATES = 128  # with nine levels, an order to ±0.012
CORE_SECONDS = 60
NEEDS = PARTICLE_FILTER


def check(subject: Subject) -> None:
    _levels(subject)


def plan(subject: Subject) -> Plan[Findings]:
    problem, levels = final_only(subject.problem), _levels(subject)
    count = subject.replicates(REPLICATES)
    calls = [
        trial_calls(
            problem, subject.sampling, paths, subject.batch_size, range(first, first + count)
        )
        for paths, first in zip(
            levels,
            itertools.count(subject.first_replicate(random_streams.PATHS_STUDY), count),
            strict=False,
        )
    ]
    answers = iter((yield from ask(*(call for level in calls for call in level))))
    by_level = [Trials.joined([next(answers) for _ in level]) for level in calls]
    trials = Trials.joined(by_level, axis=1)
    reference = (yield from reference_for(subject, problem)) or _finest(by_level[-1])
    metrics, warnings = {}, []
    for metric, gaps in gaps_between(trials, reference.final).items():
        floor = max(reference.error[metric], round_off(trials)[metric])
        floor_is = "the reference's own error"
        # The last level measures best a bias that all of them share.
        if gaps.bias[-1] > CLEAR * max(gaps.noise[-1], floor):
            floor, floor_is = gaps.bias[-1], f"a bias of {gaps.bias[-1]:.2g}"
        if reference.name == "finest level":
            floor = max(floor, gaps.noise[-1])
        metrics[metric] = converge(gaps, 1 / np.array(levels), floor, floor_is)
        if floor == gaps.bias[-1] and not metrics[metric].fitted[-1]:
            warnings.append(
                f"In the paths study the error of {metric} levels off at {floor_is}, which more "
                "paths don't remove. Lower time.step, or if the weights collapse, use "
                "resample=adaptive and a larger batch_size."
            )
            note = metrics[metric].note or f"The finest levels stop at {floor_is}."
            metrics[metric] = dataclasses.replace(metrics[metric], note=note)
    seconds = np.median(trials.seconds, axis=0)
    return Findings(
        "paths", "paths", np.array(levels), seconds, metrics, 0.5, reference.name, tuple(warnings)
    )


def _levels(subject: Subject) -> list[int]:
    count, listed = subject.level_count(default=9, most=30), subject.study.levels
    replicates = subject.replicates(REPLICATES)
    if isinstance(listed, tuple):
        if len(set(listed)) < count or any(paths < 1 or paths % 1 for paths in listed):
            raise InputError(
                "study.levels: list different whole numbers of paths, or give a count."
            )
        return sorted(map(int, listed))
    # Doublings from 256, or from fewer where a long record makes paths dear.
    affordable = CORE_SECONDS / (2 * replicates * cost(subject.problem, subject.sampling))
    first = min(8, max(5, math.floor(math.log2(affordable)) - 8))
    return [2 ** (first + level) for level in range(count)]


def _finest(trials: Trials) -> Reference:
    """The replicates of the last level, averaged."""
    pooled = Trials(*(array.mean(axis=0, keepdims=True) for array in vars(trials).values()))
    return Reference("finest level", pooled, round_off(trials))
