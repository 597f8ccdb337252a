"""Generated code computes what NumPy does."""

import numpy as np

from tests.montecarlo.running import filtered
from tests.oracles import path
from tests.problems import posed, scalar
from zakai.experiment import Sampling, Time
from zakai.model.evaluate import evaluate
from zakai.model.functions import ARGUMENT_COUNTS, FUNCTIONS
from zakai.montecarlo.backend.codegen.kernel import Kernel
from zakai.montecarlo.job import FilterJob

ARGUMENTS = {1: "x/2", 2: "x/2, 0.1 - x", 3: "x > 0.4, x/2, 0.1 - x"}
FORMULAS = [
    *(f"{name}({ARGUMENTS[ARGUMENT_COUNTS.get(name, 1)]})" for name in FUNCTIONS),
    *(
        f"(k + x)^{power}"
        for power in ("2", "7", "-1", "-4", "0.5", "-1.5", "2.5", "0.3", "k", "x")
    ),
    "k^x - k/(x*(k - x))*t",
    "x > 0.3 and not x >= 0.9",
    "k*t",
]


def test_every_function_and_power():
    estimates = {f"e{number}": formula for number, formula in enumerate(FORMULAS)}
    for start in (0.7, -0.4):
        model = scalar("0*dt", x="start", params={"k": 1.3, "start": start})
        problem = posed(model, path(2), estimates=estimates, time=Time(snapshots=1))
        known = problem.timeline.readout.values | {problem.model.x[0]: np.array([start])}
        wanted = [np.ravel(evaluate(e, known))[0] for e in problem.model.estimates.values()]
        found = filtered(problem, batches=2, size=37).value.estimates[0]
        np.testing.assert_allclose(found, wanted, rtol=1e-13)


def test_parameters_and_records_share_a_kernel():
    problems = [
        posed(scalar("-k*x*dt + dV", params={"k": k}), path(seed=k)) for k in (1, 2)
    ]  # fmt: skip
    first, second = (Kernel.of(problem, "euler") for problem in problems)
    assert first is second
    one, other = (FilterJob(problem, Sampling(0.1)).run(0, 0, 64)[0] for problem in problems)
    assert one.log_sum[-1] != other.log_sum[-1]
