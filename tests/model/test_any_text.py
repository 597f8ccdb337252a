"""Any text gives a model or a ZakaiError, and never runs."""

import contextlib
import sys

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.problems import model_text
from zakai import ZakaiError
from zakai.model.build import build_model
from zakai.model.functions import FUNCTIONS

WORDS = [
    *["x", "y", "a", "t", "s", "dt", "ds", "dV", "dW", "dN", "du", "pi", "0", "1", "-1", "2.5"],
    *["1e300", "1e-300", "1j", "True", "lambda", "'q'", "__import__", "open", "normal", "mixture"],
    *["integral", "+", "-", "*", "/", "^", "**", "%", "@", "<", "==", "and", "not", "if", "for"],
    *["(", ")", "[", "]", ",", ".", ":", "=", ":=", "²", "−", "\x00", "\n", *FUNCTIONS],
]
formulas = st.recursive(
    st.sampled_from(WORDS[:19]),
    lambda inner: st.one_of(
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^<"), inner),
        st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "x", "integral"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["max", "normal", "uniform"]), inner, inner),
    ),
    max_leaves=8,
)
texts = st.one_of(
    st.text(max_size=40),
    st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join),
    formulas,
    st.builds("{}*dt + {}*dV + {}*dN".format, formulas, formulas, formulas),
)
SOUND = {
    "signal": {"dx": "a*x*dt + dV + dN"},
    "observation": {"dy": "x*du + dW"},
    "samples": {"z": "normal(x, 1)"},
    "jumps": {"N": "1"},
    "clocks": {"u": "t"},
    "initial": {"x": "0"},
}
executed = []


def note_execution(event, arguments):
    if executed and event == "exec" and arguments[0].co_filename in ("<unknown>", "<string>"):
        executed.append(arguments[0].co_consts)


sys.addaudithook(note_execution)


@settings(max_examples=1500, derandomize=True, deadline=None, database=None)
@given(section=st.sampled_from(list(SOUND)), text=texts)
def test_any_text(section, text):
    sections = SOUND | {section: dict.fromkeys(SOUND[section], text)}
    with contextlib.suppress(ZakaiError):
        assert build_model(model_text(params={"a": 1.0}, **sections)).states == ("x",)


def test_no_text_is_executed(tmp_path):
    build_model(model_text(params={"a": 1.0}, **SOUND))
    executed[:] = ["watching"]
    for text in (f"open('{tmp_path}/ran', 'w')", "(lambda: 1)()", "[1 for x in (1,)]", "7*dt + dN"):
        with contextlib.suppress(ZakaiError):
            build_model(model_text(params={"a": 1.0}, **SOUND | {"signal": {"dx": text}}))
    assert executed == ["watching"]
    eval("1")  # the watch would have seen it
    assert len(executed) == 2
    executed.clear()
    assert not list(tmp_path.iterdir())
