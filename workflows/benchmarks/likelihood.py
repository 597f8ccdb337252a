"""One log likelihood of the Nile at new parameters: by the short way, and through a run's plan.

uv run python workflows/benchmarks/likelihood.py
"""

import statistics
import time

from measure import verdict

from zakai.api import single_run
from zakai.montecarlo.repeated import RepeatedFilter
from zakai.plans.runs.outcome import Outcome
from zakai.plans.runs.plan import plan_run
from zakai.plans.runs.prepare import Preparer
from zakai.plans.runs.tolerance import Budget
from zakai.tasks.batches import sum_batches
from zakai.tasks.requests import Call

PATHS = 1024
RUN = single_run("nile", [f"paths={PATHS}", "solvers=monte_carlo"])
FILTER = RepeatedFilter()


def short_way(q):
    return FILTER.log_likelihood(RUN.problem.with_parameters({"q": q}), RUN.sampling, PATHS, 0)


def through_the_plan(q):
    """Posed anew, with its pilot and probes, but with no store and no config to read."""
    text = RUN.problem.with_parameters({"q": q}).model.text
    experiment = type(RUN.experiment)(**vars(RUN.experiment) | {"model": text})
    outcome = Outcome(Preparer(lambda *_: RUN.problem.record)(experiment))
    plan, answers = plan_run(outcome, Budget(lambda: 1e9, print, int)), None
    try:
        while True:
            answers = [answer(request) for request in plan.send(answers)]
    except StopIteration:
        return outcome.estimates["monte_carlo"].value.log_mass[-1]


def answer(request):
    if isinstance(request, Call):
        return request.function(request.problem, *request.arguments)
    arguments = request.prepare, request.sampling, request.batch_size, 0, request.paths
    return sum_batches(request.problem, *arguments)


def median_seconds(way, count):
    seconds = []
    for q in range(1400, 1400 + count):
        started = time.perf_counter()
        value = way(float(q))
        seconds.append(time.perf_counter() - started)
    print(f"{way.__name__}: {1e3 * statistics.median(seconds):.1f} ms for {value:.1f}")
    return statistics.median(seconds)


if __name__ == "__main__":
    ratio = median_seconds(through_the_plan, 21) / median_seconds(short_way, 201)
    print(f"{ratio:.0f} times as fast ({verdict(ratio, 25)})")
