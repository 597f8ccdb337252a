"""The Python interface in a real Jupyter kernel."""

import base64

import pytest
from jupyter_client.manager import KernelManager

import zakai
from tests.commands import PROJECT, inline

CELL = f"""
import pandas as pd, zakai
table = pd.read_csv("{PROJECT}/conf/experiment/nile.csv")
zakai.plot(zakai.run("nile", ["solvers=[monte_carlo,exact]"], record=table))
"""


def test_progress_and_a_figure_are_shown(store):
    manager, messages = KernelManager(transport="ipc", ip=str(store.with_name("kernel"))), []
    manager.start_kernel()
    try:
        client = manager.blocking_client()
        client.start_channels()
        client.wait_for_ready(60)
        client.execute_interactive(CELL, output_hook=messages.append, timeout=200)
        client.stop_channels()
    finally:
        manager.shutdown_kernel(now=True)

    def of(kind):
        return [message["content"] for message in messages if message["msg_type"] == kind]

    assert not of("error") + of("stream")
    assert any("paths" in shown["data"]["text/plain"] for shown in of("update_display_data"))
    (result,) = of("execute_result")
    assert base64.b64decode(result["data"]["image/png"]).startswith(b"\x89PNG")


def test_what_can_not_be_drawn_is_refused(store):
    result = inline("nile", store, "solvers=exact", "time.snapshots=2")
    with pytest.raises(zakai.ZakaiError, match=r"no figure 'profiles'. It has: posterior, rows"):
        zakai.plot(result, "profiles")
    with pytest.raises(zakai.ZakaiError, match="Give a store's path"):
        zakai.plot(result.log_mass.to_pandas())
