# /// script
# dependencies = ["jax"]
# ///
"""The double well's weighted Euler paths in JAX: arrays of paths, lax.scan over time, one jit.

    jitted_jax.py RECORD PATHS STEPS

It keeps JAX's default of float32, which is the quicker, and takes the best of several batch sizes.
"""

import json
import sys
import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np


@partial(jax.jit, static_argnames="paths")
def double_well(key, dy, paths):
    dt = 1 / len(dy)

    def step(carry, inputs):
        (x, log_weights), (change, key) = carry, inputs
        moved = x + (x - x**3) * dt + jnp.sqrt(dt) * jax.random.normal(key, x.shape)
        return (moved, log_weights + 1.5 * x * (change - 0.75 * x * dt)), None

    keys = jax.random.split(key, len(dy) + 1)
    start = 0.5 * jax.random.normal(keys[0], (paths,)), jnp.zeros(paths)
    return jax.lax.scan(step, start, (dy, keys[1:]))[0]


if __name__ == "__main__":
    record, paths, steps = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    table = np.genfromtxt(record, delimiter=",", names=True)
    dy = jnp.asarray(np.diff(np.interp(np.linspace(0, 1, steps + 1), table["t"], table["y"])))
    seconds = []
    for batch in (paths // 16, paths // 4, paths):
        keys = jax.random.split(jax.random.key(0), paths // batch)
        jax.block_until_ready(double_well(keys[0], dy, batch))
        started = time.perf_counter()
        batches = jax.block_until_ready([double_well(key, dy, batch) for key in keys])
        seconds.append(time.perf_counter() - started)
    x, log_weights = np.concatenate(batches, axis=1, dtype=float)
    weights = np.exp(log_weights) / np.exp(log_weights).sum()
    mean = weights @ x
    print(
        json.dumps(
            {"seconds": min(seconds), "answer": mean, "error": np.linalg.norm(weights * (x - mean))}
        )
    )
