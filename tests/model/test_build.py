import math
import pickle

import pytest

from tests.problems import model_text, scalar
from zakai.errors import InputError
from zakai.model.build import build_model
from zakai.model.evaluate import evaluate
from zakai.model.symbols import T


def built(dx="-x*dt + dV", params=None, **sections):
    sections = {"observation": {"dy": "x*dt + dW"}, "initial": {"x": "0"}} | sections
    return build_model(model_text(signal={"dx": dx}, params=params or {}, **sections))


def drift_at(model, x, t=0.0):
    return evaluate(model.signal[0].drift, {**model.parameters, model.x[0]: x, T: t})


@pytest.mark.parametrize(
    "dx",
    [
        "(x - x**3)*dt + dV",
        "(x - x^3)*dt + dV",
        "(x − x³)·dt + dV",
        "x*dt - x*x*x*dt + dV",
        "dt*x*(1 - x)*(1 + x) + dV",
        "(x*(dt + dt) - 2*x^3*dt + 2*dV)/2",
        "(x - 1e6*x^3/1E+6)*dt\n  + dV",
    ],
)
def test_spellings_of_one_equation(dx):
    model = built(dx)
    assert drift_at(model, 0.7) == pytest.approx(0.7 - 0.7**3, rel=1e-14)
    assert model.signal[0].noise == (1, 0)


def test_a_caret_binds_like_a_power():
    assert drift_at(built("(1 + 2*x^2 - x^-1)*dt"), 4.0) == 1 + 32 - 0.25


@pytest.mark.parametrize("name", ["N", "S", "I", "E", "gamma", "lambda", "σ", "θ_1", "in", "d"])
def test_any_name_is_a_parameter(name):
    assert drift_at(built(f"{name}*x*dt", {name: 3.0}), 2.0) == 6


def test_the_micro_sign_is_mu():
    assert drift_at(built("\N{MICRO SIGN}*dt", {"\N{GREEK SMALL LETTER MU}": 3.0}), 0.0) == 3


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("abs(x) + sign(x)", 0.5),
        ("max(x, t) + 10*min(x, t)", 2 - 15),
        ("step(x + 1.5) + floor(x)", 1 - 2),
        ("(x < 0 and t >= 2) + 2*(x > 0 or not t == 2) + 4*(-2 < x <= -1.5)", 5),
        ("2^x + erf(x) + sin(pi*t/4)", 2**-1.5 + math.erf(-1.5) + 1),
        ("t^0.37 + t^x", 2**0.37 + 2**-1.5),
    ],
)
def test_functions_and_conditions(formula, value):
    assert drift_at(built(f"({formula})*dt"), -1.5, t=2.0) == pytest.approx(value, rel=1e-14)


def test_states_keep_their_order():
    text = model_text(
        signal={"dS": "-S*dt", "dI": "S*dt", "dA": "dV"}, initial={"A": 0, "I": 1, "S": 2}
    )
    assert build_model(text).states == ("S", "I", "A")


def test_a_typo_gets_the_equation_the_name_and_the_nearest():
    with pytest.raises(InputError) as error:
        built("-x*dt + sigam*dV", {"sigma": 1.0})
    for part in ("model.signal.dx", "-x*dt + sigam*dV", "'sigam' is unknown", "'sigma'"):
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dx": "-x + dV"}, "Multiply it by dt"),
        ({"dx": "x*dt*dV"}, "just one differential"),
        ({"dx": "sqrt(dt)"}, "just one differential"),
        ({"dx": "2x*dt"}, "write every product with"),
        ({"dx": "a(1 - x)*dt", "params": {"a": 1.0}}, r"write a\*"),
        ({"dx": "x(1 - x)*dt"}, r"write x\*"),
        ({"dx": "0,5*dt"}, "decimals with a point"),
        ({"dx": "dB"}, "model.noises"),
        ({"dx": "dy"}, "right side of its equation"),
        ({"dx": "x/0*dt"}, "divides by zero"),
        ({"dx": "sqrt(q)*dV", "params": {"q": -1.0}}, "not a finite number"),
        ({"dx": "x(t + 1)*dt"}, "future"),
        ({"dx": "normal(0, 1)*dt"}, "needs its dN"),
        ({"dx": "tnah(x)*dt"}, "'tanh'"),
        ({"dx": "__import__('os').system('true')*dt"}, "model.signal.dx"),
        ({"params": {"t": 1.0}}, "word of the language"),
        ({"params": {"x": 1.0}}, "both a parameter and a state"),
        ({"initial": {}}, "'x' has no initial law"),
        ({"initial": {"x": "normal(0, -1)"}}, "sd is -1"),
        ({"initial": {"x": "uniform(2, 1)"}}, "low must be below"),
        ({"initial": {"x": "mixture(0.5, 1, 0.6, 2)"}}, "add up to 1"),
        ({"initial": {"x": "mixture(normal(0, 1), normal(1, 1))"}}, "each law after its weight"),
        ({"initial": {"x": "log_density(1)"}}, "must be one of normal"),
        ({"observation": {"dy": "x*dt"}}, "no noise"),
        ({"observation": {"dy": "x*dt + x*dW"}}, "not on a state"),
        ({"observation": {"y": "x*dt + dW"}}, "Write dy"),
        ({"dx": "dW", "observation": {"dy": "sign(x)*dt + dW"}}, "smooth the step"),
        ({"samples": {"z": "student_t(x, 1, 4)"}}, r"student_t\(df, centre, scale\)"),
        ({"jumps": {"N": "1"}}, "no state jumps"),
        ({"dx": "dN", "jumps": {"N": "-1"}}, "rate is negative"),
        ({"clocks": {"u": "t"}}, "no channel uses it"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        built(**changes)


@pytest.mark.parametrize(
    ("dx", "message"),
    [
        ("9**9**9*dt", "too large"),
        ("exp(exp(exp(99)))*dt", "too large"),
        ("(2*x)**1e300*dt", "over the limit of 1000"),
        ("exp(1e300*log(2*x))*dt", "over the limit of 1000"),
        ("(((9*x)**1000)**1000)**1000*dt", "too large"),
        ("x*" * 6000 + "dt", "over the limit of 10,000"),
        ("sin(" * 60 + "x" + ")" * 60 + "*dt", "nested more than 50"),
        ("(" * 500 + "x" + ")" * 500 + "*dt", "nested more than 50"),
        ("-" * 9000 + "dt", "nested more than 50"),
    ],
    ids=range(9),
)
def test_limits(dx, message):
    with pytest.raises(InputError, match=message):
        built(dx)


def test_a_long_sum_is_not_deep():
    model = built(" + ".join(f"sin({k}*x)*dt" for k in range(400)))
    assert drift_at(model, 0.1) == pytest.approx(sum(math.sin(k / 10) for k in range(400)))


def test_parameters_change_without_a_new_structure():
    one, other = (built("a*dt", {"a": value}) for value in (1.0, 2.0))
    assert one.structure == other.structure
    assert [drift_at(m, 0.0) for m in (one, pickle.loads(pickle.dumps(other)))] == [1, 2]


def test_a_kernel_without_t_is_an_ordinary_equation():
    def signal(kernel):
        text = model_text(signal={"x": f"integral({kernel}*x*ds + dV)"}, initial={"x": 0})
        return build_model(text).signal[0]

    assert signal("-exp(s - t)").volterra
    assert not signal("-s").volterra
    assert signal("-s").drift == -T * signal("-s").symbol


def test_a_mixture_of_sizes_splits_its_jump():
    model = built("mixture(0.25, 1, 0.75, normal(2, 3))*dN", jumps={"N": "8"})
    assert [(jump.rate, len(jump.marks)) for jump in model.jumps] == [(2, 0), (6, 1)]


def test_a_lag_of_zero_is_refused_where_it_would_lose_itos_correction():
    def lagged(dx):
        return build_model(model_text(**scalar(dx, "x(t - d)*dt + dW", params={"d": 0})))

    assert lagged("dV").lags
    with pytest.raises(InputError, match="lag of 0"):
        lagged("dV + dW")


def test_s_is_a_name_like_any_other_where_there_is_no_integral():
    assert drift_at(built("-s*x*dt + dV", {"s": 3.0}), 2.0) == -6
    sections = {"observation": {"dy": "s*dt + dW"}, "initial": {"s": "0"}}
    assert drift_at(build_model(model_text(signal={"ds": "-s*dt + dV"}, **sections)), 2.0) == -2
    with pytest.raises(InputError, match="'s' is both the time in integral"):
        build_model(model_text(signal={"x": "integral(dV)"}, params={"s": 1.0}, initial={"x": "0"}))
