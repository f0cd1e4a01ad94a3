"""A Hydra user's habits."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

pytestmark = pytest.mark.long

SMALL = "resolution=16 steps=2 save.pictures=false"
FILES = {
    "experiment/wide.yaml": """# @package _global_
defaults: [{override /method: pfmls}, {override /scenario: leveque}]
cells: 24
resolution: ${cells}
method: {band: 3.0}
""",
    "experiment/grid.yaml": """# @package _global_
hydra:
  mode: MULTIRUN
  sweep: {dir: grids}
  sweeper: {params: {method: "linear,cubic", seed: "range(2)"}}
""",
    "full.yaml": "defaults: [config, {override method: cubic}, _self_]\nseed: 7\n",
    "bare.yaml": "defaults: [{method: gals}, _self_]\nscenario: {flow: swirl}\n",
    "hydra/launcher/pair.yaml": "defaults: [joblib]\nn_jobs: 1\n",
    "hydra/launcher/cluster.yaml": "defaults: [submitit_slurm]\npartition: big\n",
    "watching.py": """from hydra.experimental.callback import Callback
import os
class Watcher(Callback):
    def on_job_start(self, config, **keys): print("job", config.resolution, os.environ["COLOUR"])
    def on_multirun_end(self, config, **keys): print("sweep over")
""",
}


@pytest.fixture
def mine(cli):
    for name, text in FILES.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)

    def call(line):
        code, out, err = cli(f"--config-dir mine {line}")
        assert code == 0, err
        return out

    return call


def test_an_experiment_is_a_variant_and_its_command_repeats_it(mine, cli):
    mine("+experiment=wide steps=2 save.pictures=false")
    row = pd.read_csv("outputs/results.csv").iloc[0]
    assert (row.scenario, row.resolution, row.variant) == ("leveque", 24, "method.band=3.0")
    command = Path("outputs/runs", row.run_id, "log.txt").read_text().splitlines()[0]
    assert "already done" in cli(command.removeprefix("lsbench ")).out
    assert yaml.safe_load(mine("+experiment=wide cells=40 scenario=ring --cfg job"))["resolution"] == 40
    assert "Did you mean 'wide'" in cli("--config-dir mine +experiment=wid").err


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--config-name full", ("cubic", "zalesak", 7)),
        ("-cn full.yaml method=pls", ("pls", "zalesak", 7)),
        ("--config-name bare", ("gals", "custom", 0)),
        ("--config-name bare redistance=hfmm method=cubic seed=2", ("cubic", "custom", 2)),
        ("--config-path mine -cn full", ("cubic", "zalesak", 7)),
    ],
)
def test_a_primary_config_of_ones_own(mine, words, expected):
    config = yaml.safe_load(mine(f"{words} --cfg job --resolve"))
    assert (config["method"]["name"], config["scenario"]["name"], config["seed"], config["output_dir"]) == (
        *expected,
        "outputs",
    )


@pytest.mark.parametrize(
    ("words", "count"),
    [
        ("hydra.mode=MULTIRUN method=linear,cubic", 2),
        ("+experiment=grid", 4),
        ("+experiment=grid method=gals", 2),
        ("-m +experiment=wide seed=1,2,3", 3),
        ("-m scenario=custom scenario.flow=rotation,swirl", 2),
        ("-m scenario=custom scenario.flow=a.csv,b.csv", 2),
        ("-m scenario=custom scenario.flow=y,x", 1),
        ("-m scenario=custom 'scenario.flow=-(y - 0.5), x - 0.5'", 1),
        ("-m hydra.searchpath=[file://more] method=other,linear", 2),
    ],
)
def test_what_is_a_sweep(mine, words, count):
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("x,y,u,v\n" + "".join(f"{x},{y},1,0\n" for x in range(3) for y in range(3)))
    Path("more/method").mkdir(parents=True)
    Path("more/method/other.yaml").write_text("_target_: lsbench.methods.semi_lagrangian.method.Direct\n")
    assert f"{count} runs: 0 already done" in mine(f"{words} dry_run=true")


@pytest.mark.parametrize(
    ("words", "folder"),
    [
        ("'output_dir=${oc.env:SCRATCH}/a'", "big/a"),
        ("'output_dir=${hydra:job.name}_${method.name}'", "lsbench_pfmls"),
        ("hydra.run.dir=there", "there"),
        ("'hydra.run.dir=${output_dir}/${hydra.job.override_dirname}' seed=3", "outputs/seed=3"),
        ("hydra.sweep.dir=no hydra.run.dir=here", "here"),
        ("-m hydra.sweep.dir=here hydra.run.dir=no", "here"),
        ("+experiment=grid method=linear seed=0", "grids"),
        ("+experiment=grid method=linear seed=0 output_dir=typed", "typed"),
    ],
)
def test_the_output_folder(mine, monkeypatch, words, folder):
    monkeypatch.setenv("SCRATCH", "big")
    assert mine(f"{words} --cfg job --package output_dir").strip() == folder


def test_a_sweep_goes_to_one_dated_folder_through_ones_own_launcher(mine, cli):
    out = mine(f"-m method=linear,cubic {SMALL} hydra/launcher=pair 'hydra.sweep.dir=at/${{now:%S%f}}'")
    assert "Launching 1 jobs with joblib" in out
    assert [len(pd.read_csv(file)) for file in Path("at").glob("*/results.csv")] == [2]
    assert "one output folder" in cli("-m method=linear,cubic 'output_dir=${method.name}'").err


def test_a_run_is_a_hydra_job(mine, monkeypatch):
    monkeypatch.syspath_prepend("mine")
    words = f"method=linear {SMALL} +hydra.callbacks.a._target_=watching.Watcher +hydra.job.env_set.COLOUR=red"
    assert "job 16 red" in mine(f"{words} hydra.run.dir=there")
    assert len(pd.read_csv("there/results.csv")) == 1
    assert "sweep over" in mine(f"-m {words} dry_run=true")


def quick(line, **environment):
    """In a process of its own, since Hydra sets up logging; and without loading anything heavy."""
    command = [sys.executable, "-X", "importtime", "-m", "lsbench", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr[-500:]
    assert " numba" not in done.stderr
    return done.stdout


def test_hydras_own_views(mine):
    assert "partition: big" in quick("--config-dir mine hydra/launcher=cluster --cfg hydra")
    shown = yaml.safe_load(quick("--cfg all --resolve output_dir=x scenario=custom scenario.flow=-y,x method.radius=1"))
    assert (shown["hydra"]["run"]["dir"], shown["scenario"]["flow"], shown["method"]["radius"]) == ("x", "-y,x", 1)
    assert "method/cubic" in quick("method=cubic --info defaults")
    assert "BasicLauncher" in quick("--info")


def test_tab_completion(mine):
    assert "complete -o nospace" in quick("-sc install=bash")
    assert quick("-sc query=bash", COMP_LINE="lsbench method=pfmls_").split() == [
        "method=pfmls_plus",
        "method=pfmls_restart",
    ]
    assert quick("-sc query=bash", COMP_LINE="lsbench --config-dir mine +experiment=w").split() == ["+experiment=wide"]


def test_optuna_tunes_a_parameter_for_shape_error(cli, plugin):
    """Each step moves the interface by the key's distance from 0.3."""
    body = "def __init__(self, gain=0.0): super().__init__('cubic'); self.gain = gain\n    "
    plugin("tuned", body + "def step(self, flow, t, dt): self.state = self.state + 0.05 * (self.gain - 0.3)")
    search = "hydra/sweeper=optuna hydra.sweeper.n_trials=4 hydra.sweeper.n_jobs=1 hydra.sweeper.sampler.seed=0"
    words = f"-m --config-dir mine method=tuned scenario=custom scenario.flow=0,0 {SMALL} {search}"
    subprocess.run([sys.executable, "-m", "lsbench", *words.split(), "method.gain=interval(0,1)"], check=True)
    best, table = (
        yaml.safe_load(Path("outputs/optimization_results.yaml").read_text()),
        pd.read_csv("outputs/results.csv"),
    )
    gains = table.variant.str.extract(r"gain=([\d.]+)")[0].astype(float)
    assert len(table) == 4
    assert list(best["best_params"].values()) == [gains[(gains - 0.3).abs().idxmin()]]
    assert best["best_value"] == pytest.approx(table.shape_error.min())


def test_composing_our_groups_one_by_one_gives_what_hydra_gives_for_all_at_once(monkeypatch):
    from lsbench.config.compose import Composer

    choice = {"method": "pfmls_plus", "scenario": "bubble_skirted", "redistance": "particle_newton"}
    loaded, load = [], Composer.load

    def counted(self, words, *mode):
        loaded.append(len(words))
        return load(self, words, *mode)

    monkeypatch.setattr(Composer, "load", counted)
    whole = Composer(()).defaults(choice)
    assert loaded == [3]  # a lone run pays for one composition
    sweep = Composer(())
    sweep.defaults({})
    assert repr(sweep.defaults(choice)) == repr(whole)
    assert loaded[1:] == [0, 1, 1, 1]
