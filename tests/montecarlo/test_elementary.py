import functools
import platform
import re

import numpy as np
import pytest
from scipy import special

from zakai.montecarlo.backend.vector import elementary
from zakai.montecarlo.backend.vector.elementary_circular import LARGEST_ANGLE
from zakai.montecarlo.backend.vector.jit import compiled

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SPECIAL = np.array([0, 5e-324, 1e-310, 0.5, 1, 2, 3, 709.7, 710.4, 745, 2.0**53, 1.7e308, np.inf])
SPECIAL = np.concatenate([SPECIAL, -SPECIAL, [np.nan]])
UNARY = [name for name in elementary.__all__ if name != "pow"]


@functools.cache
def loop_over(name):
    function = getattr(elementary, name)

    def unary(out, x):
        for i in range(len(out)):
            out[i] = function(x[i])

    def binary(out, x, y):
        for i in range(len(out)):
            out[i] = function(x[i], y[i])

    return compiled(binary if name == "pow" else unary)


def apply(name, *arguments):
    out = np.empty(len(arguments[0]))
    loop_over(name)(out, *arguments)
    return out


def whole_range():
    rng = np.random.default_rng(0)
    near = 10 ** rng.uniform(-17, 0, 5000)
    sizes = [10 ** rng.uniform(low, high, 20_000) for low, high in [(-324, 308), (-3, 3), (8, 15)]]
    sizes += [rng.uniform(0, 7, 20_000), rng.uniform(700, 750, 5000), 1 - near, 1 + near]
    sizes = np.concatenate([*sizes, np.arange(1000) * np.pi / 2])
    return np.concatenate([SPECIAL, sizes, -sizes])


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-14, atol=5e-324)
    numbers = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(found[numbers]), np.signbit(expected[numbers]))


@pytest.mark.parametrize("name", UNARY)
def test_agrees_with_numpy_over_the_whole_range(name):
    x = whole_range()
    expected = special.erf(x) if name == "erf" else getattr(np, name)(x)
    if name in ("sin", "cos", "tan"):
        expected[abs(x) > LARGEST_ANGLE] = np.nan
    assert_same(apply(name, x), expected)


def test_pow_agrees_with_numpy_up_to_overflow():
    rng = np.random.default_rng(1)
    x = whole_range()
    reaching_the_limits = rng.uniform(-760, 720, x.size) / np.log(abs(x))
    for y in reaching_the_limits, np.round(reaching_the_limits), rng.normal(size=x.size):
        assert_same(apply("pow", x, y), np.power(x, y))


def test_pow_has_numpys_special_values():
    x, y = (values.ravel() for values in np.meshgrid(SPECIAL, SPECIAL))
    assert_same(apply("pow", x, y), np.power(x, y))


def test_values_that_models_rely_on_are_exact():
    for name in "exp", "cos", "cosh":
        assert apply(name, np.zeros(1)) == 1
    near_the_top = np.pi / 2 + np.linspace(-1e-7, 1e-7, 10_001)
    assert apply("sin", near_the_top).max() == 1


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other targets choose other widths")
@pytest.mark.parametrize("name", elementary.__all__)
def test_a_loop_vectorises_with_no_library_call(name):
    apply(name, *[np.ones(1)] * (2 if name == "pow" else 1))
    (module,) = loop_over(name).inspect_llvm().values()
    body = module[module.index("\ndefine ") : module.index("\n}\n")]
    assert re.search(r"fmul .*<\d+ x double>", body)
    # sqrt is one instruction, though the loop's scalar remainder names it as a call.
    assert not re.search(r"call .*@(?!llvm\.|sqrt)|@llvm\.(exp|log|pow|sin|cos|tan)", body)
