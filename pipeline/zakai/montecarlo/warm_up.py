"""Compiles the code that all models share, for a process that has a core to spare."""

from collections.abc import Iterator

import numpy as np

from zakai.experiment import ModelText, Sampling
from zakai.model.build import build_model
from zakai.montecarlo.backend.vector.cache_folder import holds
from zakai.problem.problem import Problem
from zakai.random_streams import PILOT_KEY
from zakai.record import Record


def warming_up() -> Iterator[None]:
    """Pauses after each part. It takes first the parts that a run comes to last, so that the two
    meet in the middle."""
    if holds("advance"):
        return
    from zakai.montecarlo.island import IslandCollectors
    from zakai.montecarlo.job import FilterJob
    from zakai.montecarlo.particles import Particles

    text, times = ModelText(signal={"dx": "dt"}, initial={"x": "0"}), np.array([0.0, 1.0])
    timetable = FilterJob(
        Problem(build_model(text), Record(times), 0, times), Sampling(1)
    ).timetable
    particles = Particles(timetable, PILOT_KEY, 1)
    particles.advance(1)
    yield
    for collector in IslandCollectors(timetable, [0]).all:
        collector.collect(0, particles)
        yield
    particles.track([])
