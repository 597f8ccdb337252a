"""The papers' identities, for any parameters and any record."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.montecarlo.running import filtered
from tests.oracles import path
from tests.pde.posing import roughly
from tests.problems import posed, scalar
from zakai.exact import solve as exact
from zakai.experiment import Time
from zakai.pde.solvers import direct as pde

seeded = settings(derandomize=True, deadline=None, max_examples=8)
gains, sigmas, seeds = st.floats(0.2, 3), st.floats(0.3, 1.5), st.integers(0, 2**31)


def double_well(gain, sigma):
    return scalar("(x - x^3)*dt + b*dV", "g*x*dt + dW", params={"g": gain, "b": sigma})


def test_the_mass_averages_one_over_fine_records_of_pure_noise():
    """Zakai's equation 4. Any one path's weight averages 1, so a few paths a record are enough."""

    def masses(slope):
        for seed in range(400):
            record = path(200, end=0.5, slope=slope, seed=seed)
            problem = posed(double_well(1.5, 1), record, time=Time(snapshots=1))
            yield np.exp(filtered(problem, batches=1, size=32, seed=seed).value.log_mass[-1])

    for slope, right in ((0, True), (1.5, False)):
        found = np.fromiter(masses(slope), float)
        assert (abs(found.mean() - 1) < 4 * found.std() / 20) == right


@seeded
@given(gains, sigmas, seeds, st.floats(-3, 3))
def test_the_mass_is_bounded_for_independent_noise(gain, sigma, seed, slope):
    """hẏ − ½h² ≤ ½ẏ², and a constant signal with h = ẏ reaches the bound."""
    record = path(3, slope=slope, seed=seed)
    bound = np.sum(np.diff(record["y"]) ** 2 / np.diff(record["t"])) / 2
    problem = roughly(double_well(gain, sigma), record)
    for found in (filtered(problem, batches=2, size=256), pde.solve(problem, 1e-2)):
        assert found.value.log_mass[-1] <= bound
    still = posed(
        scalar("0*dt", "x*dt + dW", x="h", params={"h": slope}), {"t": [0, 1], "y": [0, slope]}
    )
    assert np.isclose(filtered(still, batches=2, size=8).value.log_mass[-1], slope**2 / 2)


@seeded
@given(gains, sigmas, seeds, st.floats(0.1, 0.9))
def test_filtering_in_two_legs_is_filtering_in_one(gain, sigma, seed, middle):
    def leg(solver, mean, sd, **window):
        model = scalar(
            "-x*dt + b*dV + 0.3*dW",
            "g*x*dt + dW",
            x="normal(m, sd)",
            params={"g": gain, "b": sigma, "m": mean, "sd": sd},
        )
        law = solver.solve(roughly(model, path(8, seed=seed), time=Time(**window, snapshots=1)))
        return law.value.log_mass[-1], law.value.mean[-1, 0], law.value.cov[-1, 0, 0] ** 0.5

    for solver, error in ((exact, 1e-10), (pde, 3e-4)):
        gained, *handed_over = leg(solver, 0.2, 0.5, end=middle)
        more, *final = leg(solver, *handed_over, start=middle)
        np.testing.assert_allclose([gained + more, *final], leg(solver, 0.2, 0.5), atol=error)
