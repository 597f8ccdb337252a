"""Inputs, doses, maps, resets, bounds and arrays, against answers worked out another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zakai
from tests.small_runs import run_line
from zakai.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::zakai.ZakaiWarning")
NAN = np.nan


def final(model, columns, *words, store="run.zarr"):
    words = ["cluster=inline", "paths=65536", "time.snapshots=2", f"store={store}", *words]
    return zakai.run({"model": model}, words, record=pd.DataFrame(columns)).isel(time=-1)


def assert_right(result, solvers, log_mass, mean, variance):
    assert list(result.solver.values) == solvers
    assert result.reliable.all()
    one = result.isel(state=0, state2=0)
    for name, right in (
        ("log_mass", log_mass),
        ("posterior_mean", mean),
        ("posterior_cov", variance),
    ):
        assert np.all(one[f"{name}_error"] < 0.05 * (1 + abs(right)))
        assert np.all(np.abs(one[name] - right) <= 4.5 * one[f"{name}_error"] + 1e-9), name


def weighed(mean, variance, log_mass, reading, sd):
    """A scalar Kalman update."""
    total = variance + sd**2
    log_mass += stats.norm.logpdf(reading, mean, total**0.5)
    return mean + variance / total * (reading - mean), variance * sd**2 / total, log_mass


def test_at_one_instant_come_the_dose_the_sample_the_snapshot_and_the_reset(store):
    model = {
        "noises": ["V"],
        "inputs": {"dose": "jumps", "cut": "jumps", "flow": "linear", "sd": "held"},
        "signal": {"dx": "flow*dt + 0.5*dV + ddose - x*dcut"},
        "resets": {"x": "x/2 + 1"},
        "samples": {"z": "normal(x, sd)"},
        "initial": {"x": "normal(flow, 1)"},
    }
    rows = {
        "t": [0, 1, 2.5, 3],
        "z": [3.0, NAN, 2.0, 4.0],
        "dose": [2, NAN, 0, 3],
        "cut": [NAN, 0.25, NAN, 0.5],
        "flow": [1, -1, 2, 0],
        "sd": [0.8, 9, 0.6, 1.1],
    }
    mean, variance, log_mass = 1.0, 1.0, 0.0
    for row, (t, z, dose, cut, flow, sd) in enumerate(zip(*rows.values(), strict=True)):
        if row:
            length = t - rows["t"][row - 1]
            mean = mean / 2 + 1 + length * (flow + rows["flow"][row - 1]) / 2
            variance = variance / 4 + length / 4
        kept = 1 - np.nan_to_num(cut)
        mean, variance = (mean + np.nan_to_num(dose)) * kept, variance * kept**2
        if not np.isnan(z):
            mean, variance, log_mass = weighed(mean, variance, log_mass, z, sd)
    assert_right(final(model, rows), ["monte_carlo", "pde", "exact"], log_mass, mean, variance)


def test_a_linear_map_on_rounded_times_with_inputs_and_doses(store):
    model = {
        "params": {"h": 1 / 7},
        "inputs": {"u": "held", "dose": "jumps"},
        "let": {"shock": "normal(0, 0.3)"},
        "signal": {"x(t + h)": "0.9*x + u*t + shock + shock + ddose"},
        "samples": {"z": "normal(x, 0.7)"},
        "initial": {"x": "normal(0, 1)"},
    }
    steps, z, u, dose = [0, 2, 3, 9], [0.1, 1.0, NAN, 2.5], [1, -2, 1.5, 7], [0, 1, 0, 0.5]
    mean, variance, log_mass = weighed(0, 1, 0, z[0], 0.7)
    for row in range(1, 4):
        for k in range(steps[row - 1], steps[row]):
            mean, variance = 0.9 * mean + u[row - 1] * k / 7, 0.81 * variance + 0.36
        mean += dose[row]
        if row != 2:
            mean, variance, log_mass = weighed(mean, variance, log_mass, z[row], 0.7)
    rows = {"t": np.round(np.divide(steps, 7), 3), "z": z, "u": u, "dose": dose}
    assert_right(final(model, rows), ["monte_carlo", "pde", "exact"], log_mass, mean, variance)


def test_a_chain_of_counts_with_competing_exits(store):
    model = {
        "let": {"died, left": "exits(n, 0.2, 0.5)"},
        "signal": {"n(t + 1)": "n - died + poisson(2)"},
        "samples": {"z": "binomial(n, 0.6)"},
        "initial": {"n": "poisson(9)"},
    }
    n, z = np.arange(90), [4, 7, 5, 9]
    dying = 0.2 / 0.7 * -np.expm1(-0.7)
    motion = stats.poisson.pmf(n[:, None] - n, 2) @ stats.binom.pmf(n[:, None], n, 1 - dying)
    mass = stats.poisson.pmf(n, 9) * stats.binom.pmf(z[0], n, 0.6)
    for reading in z[1:]:
        mass = motion @ mass * stats.binom.pmf(reading, n, 0.6)
    mean = mass @ n / mass.sum()
    result = final(model, {"t": range(4), "z": z})
    assert_right(
        result,
        ["monte_carlo", "pde"],
        np.log(mass.sum()),
        mean,
        mass @ (n - mean) ** 2 / mass.sum(),
    )
    cells = result.density.sel(solver="pde", n=np.arange(9, 20))
    np.testing.assert_allclose(cells, mass[9:20] / mass.sum(), atol=1e-9)


def test_a_lag_in_a_map_is_a_further_state(store):
    rows = {"t": np.arange(6) / 10, "z": [0.3, 1, -1, 0.5, 2, 0]}
    common = {"samples": {"z": "normal(x, 1)"}, "initial": {"x": "normal(0, 1)"}}
    lagged = common | {"signal": {"x(t + 0.1)": "x - 0.8*x(t - 0.1) + normal(0, 0.5)"}}
    wider = common | {"signal": {"x(t + 0.1)": "x - 0.8*y + normal(0, 0.5)", "y(t + 0.1)": "x"}}
    wider["initial"] = common["initial"] | {"y": "x"}
    right = final(wider, rows, "solvers=exact", store="wider.zarr").isel(
        solver=0, state=0, state2=0
    )
    figures = (right[name].item() for name in ("log_mass", "posterior_mean", "posterior_cov"))
    assert_right(final(lagged, rows), ["monte_carlo"], *figures)


def test_brownian_motion_between_two_bounds_from_a_start_that_is_folded_in(store):
    model = {
        "noises": ["V"],
        "signal": {"dx": "0.7*dV"},
        "bounds": {"x": [1, 3]},
        "samples": {"z": "normal(x, 0.5)"},
        "initial": {"x": "normal(1.3, 0.6)"},
    }
    x = 1 + (np.arange(4000) + 0.5) / 2000
    images = np.concatenate([[x + 4 * k, 2 - x + 4 * k] for k in range(-3, 4)])
    mass = (
        stats.norm.pdf(images, 1.3, np.hypot(0.6, 0.7)).sum(0) * stats.norm.pdf(1.1, x, 0.5) / 2000
    )
    mean = mass @ x / mass.sum()
    result = final(model, {"t": [0, 1], "z": [NAN, 1.1]})
    result["posterior_mean_error"] += 1e-7  # the midpoint rule's own
    assert_right(
        result,
        ["monte_carlo", "pde"],
        np.log(mass.sum()),
        mean,
        mass @ (x - mean) ** 2 / mass.sum(),
    )


def test_arrays_are_their_elements_written_out(store):
    arrays = {
        "params": {"k": [0.5, 1, 2], "m": [[0, 1, 2], [3, 0, 1], [1, 1, 0]]},
        "indices": {"i": 3, "j": 3},
        "noises": ["V[i]"],
        "let": {"pull[i]": "sum(m[i, j]*x[j], j)/10"},
        "signal": {"dx[i]": "(pull[i] - k[i]*x[i - 1])*dt + dV[i]", "dx[2]": "dV[2]"},
        "samples": {"z[i]": "normal(x[i], 1)"},
        "initial": {"x[i]": "normal(i, 1)"},
    }
    plain = {
        "noises": ["A", "B", "C"],
        "signal": {
            "dx0": "((x1 + 2*x2)/10 - 0.5*x2)*dt + dA",
            "dx1": "((3*x0 + x2)/10 - 4*x0)*dt + dB",
            "dx2": "dC",
        },
        "samples": {f"z{i}": f"normal(x{i}, 1)" for i in range(3)},
        "initial": {f"x{i}": f"normal({i}, 1)" for i in range(3)},
    }
    rows, words = {"t": [0, 1], "z0": [1, 2], "z1": [0, 1], "z2": [3, NAN]}, ["solvers=exact"]
    first = final(arrays, rows, *words, "model.params.k1=4")
    second = final(plain, rows, *words, store="plain.zarr")
    assert list(first.state.values) == ["x0", "x1", "x2"]
    np.testing.assert_allclose(first.posterior_cov, second.posterior_cov, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(first.log_mass, second.log_mass, rtol=1e-10)


def test_a_jump_s_size_may_be_a_gamma_draw(store):
    model = {
        "jumps": {"N": 2},
        "signal": {"dx": "gamma(3, 0.5)*dN"},
        "samples": {"z": "normal(0, 1)"},
        "initial": {"x": "exponential(4)"},
    }
    result = final(model, {"t": [0, 1], "z": [NAN, 0]}, "solvers=monte_carlo")
    assert_right(
        result, ["monte_carlo"], stats.norm.logpdf(0), 0.25 + 2 * 1.5, 1 / 16 + 2 * (0.75 + 1.5**2)
    )


@pytest.mark.parametrize("experiment", ["epidemic", "drug"])
def test_a_simulated_record_reads_back_and_reproduces(experiment, small, capsys):
    words = "paths=2048 time.snapshots=3"
    run_line(f"zakai simulate {experiment} -o record.csv")
    run_line(f"zakai run {experiment} {words} store=drawn.zarr")
    run_line(f"zakai run {experiment} {words} observations.file=record.csv store=read.zarr")
    np.testing.assert_array_equal(
        *(zakai.open(f"{name}.zarr").log_mass for name in ("drawn", "read"))
    )
    run_line("zakai reproduce read.zarr cluster=inline")
    assert "bit for bit" in capsys.readouterr().out


MAP = {
    "signal": {"x(t + 1)": "x + normal(0, 1)"},
    "samples": {"z": "normal(x, 1)"},
    "initial": {"x": 0},
}
DRIVEN = MAP | {"inputs": ["u"], "signal": {"x(t + 1)": "x + u"}}
COUNTED = MAP | {"samples": {"z": "poisson(exp(x))"}}
DOUBLING = {f"a{k}": f"sin(a{k + 1}) + cos(a{k + 1})" for k in range(40)} | {"a40": "x"}


@pytest.mark.parametrize(
    ("model", "rows", "message"),
    [
        (DRIVEN, "t,z,u\n0,1,\n1,2,3\n2,1,1", "line 3: 'u' begins here.*time.start"),
        (
            DRIVEN | {"inputs": {"u": "linear"}},
            "t,z,u\n0,1,1\n1,2,3\n3,1,",
            "line 3: 'u' ends here",
        ),
        (DRIVEN, "t,z\n0,1\n1,2", "no column 'u'.*inputs_file"),
        (COUNTED, "t,z\n0,1\n1,2.5", "line 3: z is 2.5, but a poisson sample is a whole number"),
        (COUNTED, "t,z\n0,-1\n1,2", "line 2: z is -1"),
        (MAP, "t,z\n0,1\n1.5,2\n2,0", "line 3: t = 1.5 is not a time of the map"),
        (MAP | {"let": {"a": "b", "b": "2*a"}}, "", "circle: a → b → a"),
        (
            DRIVEN | {"samples": {"z": "bernoulli(u)"}},
            "t,z,u\n0,1,1\n1,0,1.2",
            "line 3: its p is 1.2",
        ),
        (
            DRIVEN | {"signal": {"x(t + 1)": "binomial(x, u)"}},
            "t,z,u\n0,1,1\n1,0,2\n2,0,1",
            "t = 1 .* p is 2",
        ),
        (
            DRIVEN | {"samples": {"z": "binomial(u, 0.5)"}},
            "t,z,u\n0,1,1\n1,4,3",
            "line 3: z is more than its n",
        ),
        (
            MAP | {"signal": {"x(t + 1)": "x", "dy": "dt"}, "initial": {"x": 0, "y": 0}},
            "",
            "can't be mixed",
        ),
        (
            MAP | {"let": {"a": "normal(0, 1)"}, "samples": {"z": "normal(a, 1)"}},
            "",
            "keep it in a state",
        ),
        (MAP | {"bounds": {"x": [1, None]}}, "", "starts outside"),
        (MAP | {"signal": {"x[i](t + 1)": "x[i]"}}, "", "'i' is no index"),
        (MAP | {"indices": {"i": 10**9}}, "", "Give from 1 to"),
        (
            MAP | {"indices": {"i": 900, "j": 900}, "let": {"a": "sum(sum(i*j*x, i), j)"}},
            "",
            "over 20,000 parts",
        ),
        (MAP | {"let": DOUBLING}, "", "over 20,000 parts"),
        (MAP | {"inputs": {"u": "jumps"}}, "", "no state jumps with it"),
        (MAP | {"samples": {"z": "log_density(-x^2)"}}, "", "must use z"),
    ],
)
def test_bad_input_is_refused_with_its_place(model, rows, message, store):
    (store.parent / "record.csv").write_text(rows + "\n")
    with pytest.raises(InputError, match=message):
        zakai.run({"model": model}, ["observations.file=record.csv", f"store={store}"])
    assert not store.exists()


def test_a_solver_that_lacks_a_feature_refuses_it_by_name(store):
    with pytest.raises(
        InputError, match=r"feynman_kac .* has a map.* Use monte_carlo or pde or exact"
    ):
        final(MAP, {"t": [0, 1], "z": [0, 1]}, "solvers=feynman_kac")
