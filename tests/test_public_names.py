"""What programs are written against. Names may be added here, and never changed or removed."""

import inspect

import pytest

import zakai
from zakai import config
from zakai.cli.arguments import parse
from zakai.config import bundled
from zakai.store.variables import VARIABLES
from zakai.tasks.solvers import SOLVERS

KEYS = """
    paths=16 batch_size=4 seed=1 resample=never scheme=euler sampler=sobol tolerance=0.1
    solvers=[exact] grid.x=[0,1,2] estimates.e=x points=[[0]] store=s.zarr model.params.gain=1
    time.start=0 time.end=1 time.step=0.1 time.snapshots=2 observations.seed=1
    observations.intervals=5 study=paths study.levels=3 study.replicates=2 cluster=slurm
    cluster.workers=1 cluster.max_workers=2 cluster.timeout=1 cluster.queue=q cluster.account=a
    cluster.cores=1 cluster.memory=1GB cluster.walltime=00:01:00 cluster.interface=lo
    cluster.directives=[] cluster.prologue=[] proposal=signal smooth=false
"""
RECORD_KEYS = """
    observations.time=year observations.columns.volume=flow observations.form=path
    observations.gaps=bridged observations.repeats=all observations.time_unit=days
    observations.date_format=%Y observations.decimal=. observations.encoding=utf-8
    observations.sheet=one cluster=remote cluster.address=tcp://127.0.0.1:1
"""
STORED = {
    "": """unnormalized_density log_scale density density_error log_mass log_mass_error ess
        posterior_mean posterior_mean_error posterior_cov posterior_cov_error posterior_estimate
        posterior_estimate_error posterior_mean_bias posterior_mean_bias_error log_mass_bias
        log_mass_bias_error point_density point_density_error point_position picard_residual
        basin_f reliable""",
    "filtered": """posterior_mean posterior_mean_error posterior_cov posterior_cov_error log_mass
        log_mass_error ess""",
    "smoothed": "posterior_mean posterior_mean_error posterior_cov posterior_cov_error",
    "fit": """estimate standard_error lower upper monte_carlo_error correlation log_likelihood
        log_likelihood_error aic reliable r_hat ess_bulk ess_tail start_estimate start_height
        start_agrees start_trace likelihood_solver evaluations budget_spent""",
    "profile": "value log_likelihood",
    "observations": "true_signal date innovation",
    "study": """error bias spread replicate_error fitted seconds level_size order order_error
        constant note expected_order kind refined reference pooled_error pooled_fitted
        pooled_order pooled_order_error pooled_constant""",
    "runs": """status failure warnings chosen_scheme chosen_sampler chosen_step chosen_batch_size
        chosen_paths paths_done path_steps path_seconds density_group record_group
        chosen_proposal""",
}
EXPERIMENTS = """
    benes clocked correlated delayed discontinuous double_well feedback forecast jump_diffusion
    late_samples linear long_memory nile noise_in_signal oscillator out_of_order population routes
    telegraph ten_states three_states varying_diffusion volterra_observation volterra_signal
    bearings drug epidemic lorenz_96 ricker volatility
"""


def test_python():
    assert {"ZakaiError", "ZakaiWarning", "fit", "likelihood", "open", "run"} <= set(zakai.__all__)
    inspect.signature(zakai.plot).bind(store="", figure="rows")
    assert list(inspect.signature(zakai.run).parameters)[:2] == ["experiment", "overrides"]
    inspect.signature(zakai.run).bind(client=None, record=None)
    inspect.signature(zakai.open).bind(store="")
    inspect.signature(zakai.open).bind(store="", group="")
    inspect.signature(zakai.fit).bind(experiment="", overrides=(), client=None, record=None)
    inspect.signature(zakai.likelihood).bind(experiment="", overrides=(), record=None)


@pytest.mark.parametrize(
    "line",
    [
        "run nile -m --config-dir d seed=1,2",
        "run --multirun -cd d",
        "fit nile -m seed=1,2",
        "run nile --cfg job --resolve",
        "show s",
        "report s -o d",
        "reproduce s store=n",
        "simulate linear --output f --config-dir d",
    ],
)
def test_commands(line):
    assert parse(line.split()).command == line.split()[0]


def test_keys():
    assert config.load("linear", KEYS.split()).cluster.queue == "q"
    assert config.load("nile", RECORD_KEYS.split()).sweep.experiments[0].observations.sheet == "one"
    fit = [
        "fit.params.q=[0,null]",
        "fit.start.q=1",
        "fit.initial.x=0",
        "fit.starts=2",
        "fit.budget=9",
    ]
    assert config.load("nile", fit, fitting=True).sweep.experiments[0].fit.starts == 2


def test_names():
    solvers = "monte_carlo pde exact basin picard robust kushner feynman_kac"
    assert set(solvers.split()) <= SOLVERS.keys()
    assert set(EXPERIMENTS.split()) <= bundled.names("experiment").keys()
    for group, names in STORED.items():
        assert set(names.split()) <= VARIABLES[group].keys()
