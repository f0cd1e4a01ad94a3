"""Tables, the page, compare and score."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lsbench
from lsbench.core import Grid
from lsbench.storage.store import Store

pytestmark = pytest.mark.long

NASTY = r"=1+1 <b>&_%$#{}\^~ é ../中"


def store_run(folder="outputs", **keys):
    defaults = {"scenario": "distorted", "resolution": 24, "steps": 10, "save": {"pictures": False}}
    return lsbench.run(output_dir=folder, **defaults | keys)


def circle(n, centring="cell"):
    axis = np.linspace(0, 1, n + 1) if centring == "node" else Grid((0, 0), 1 / n, (n, n)).axes[0]
    return np.hypot(axis[:, None] - 0.5, axis[None] - 0.75) - 0.15


def test_the_papers_figure_stands_only_beside_its_own_set_up(cli):
    for keys in ({}, {"resolution": 32}, {"method.interpolant": "cubic"}):
        store_run(**{"method": "linear", "resolution": None, "steps": None} | keys)
    assert cli("report outputs").code == 0
    table = pd.read_csv("outputs/tables/volume_distorted_200_step300.csv").set_index("method")
    assert table.paper_volume_pct["linear"] == 60.01
    assert table.difference["linear"] == pytest.approx(table.volume_pct["linear"] - 60.01)
    assert np.isnan(table.paper_volume_pct["linear interpolant=cubic"])
    assert table["rank"].to_dict() == {"linear": 2, "linear interpolant=cubic": 1}
    assert "paper_volume_pct" not in pd.read_csv("outputs/tables/volume_distorted_32_step300.csv")
    assert "exact solution itself scores 99.85%" in Path("outputs/report.html").read_text()


def test_a_fitted_variant_stands_beside_the_papers_figure_and_says_so(cli):
    store_run(method="nbflip_fitted", resolution=None, steps=None)
    assert cli("report outputs").code == 0
    row = pd.read_csv("outputs/tables/volume_distorted_step300.csv").iloc[0]
    assert (row.method, row.section, row.paper_volume_pct) == ("nbflip_fitted ×16", "beyond the paper", 80.36)
    assert row.volume_pct == pytest.approx(80.36, abs=4)
    assert "its agreement is not a reproduction" in Path("outputs/report.html").read_text()


@pytest.fixture
def reported(cli):
    for resolution in (16, 24, 32):
        for method in ("linear", "cubic"):
            store_run(method=method, resolution=resolution)
    store_run(method="garmls", redistance={"name": "hfmm", "every": 5})
    store_run(method="cubic", scenario="vortex", resolution=32, steps=None)
    np.save("phi.npy", circle(24))
    assert cli(f"score phi.npy scenario=leveque time=0 'label={NASTY}'").code == 0
    np.save("end.npy", circle(32))
    assert cli("score end.npy scenario=vortex time=8").code == 0
    return Path("outputs")


def test_a_report_has_every_kind_of_table_and_figure(reported):
    convergence = pd.read_csv(reported / "tables/convergence_distorted.csv").set_index("method")
    errors = convergence.loc["cubic", ["error_16", "error_24", "error_32"]].to_numpy(float)
    assert convergence.order["cubic"] == pytest.approx(-np.polyfit(np.log([16, 24, 32]), np.log(errors), 1)[0])
    classic = pd.read_csv(reported / "tables/classic_vortex.csv").iloc[0]
    assert (classic.isoadvector, classic.ratio) == pytest.approx((3.53e-2, 3.53e-2 / classic.geometric_error))
    assert classic.seconds > 0 < classic.peak_memory_mb
    assert "3.53e" not in (reported / "tables/classic_vortex.tex").read_text()  # it is shown beside clsvof alone
    assert pd.read_csv(reported / "tables/redistance_distorted.csv").every[0] == 5
    assert rf"\textbf{{{convergence.order.max():.2f}}}" in (reported / "tables/convergence_distorted.tex").read_text()
    for suffix in ("png", "pdf"):
        kinds = {file.name.partition("_")[0] for file in reported.glob(f"figures/*.{suffix}")}
        assert kinds == {"gallery", "overlay", "evolution", "volume", "work", "convergence", "redistance"}

    page = (reported / "report.html").read_text()
    assert "flatters" in page
    assert "lsbench method=cubic scenario=distorted" in page
    assert not re.search(r"(src|href)=\"(?!data:|#)", page)
    assert "<b>&_" not in page
    assert "&lt;b&gt;&amp;_" in page
    assert "'" + NASTY in set(pd.read_csv(reported / "results.csv").method)
    assert all(re.fullmatch(r"[\w-]+", folder.name, re.ASCII) for folder in (reported / "runs").iterdir())

    if shutil.which("pdflatex"):
        inputs = "".join(rf"\input{{{file}}}\clearpage" for file in reported.glob("tables/*.tex"))
        Path("all.tex").write_text(
            rf"\documentclass{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}{inputs}\end{{document}}"
        )
        done = subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_sorts_in_a_browser(cli):
    for method in ("linear", "cubic", "gals"):
        store_run(method=method)
    cli("report outputs")
    click = "[...document.querySelectorAll('th button')].find(b => b.textContent == 'shape error').click();"
    read = "document.title = [...document.querySelector('tbody').rows].map(r => r.cells[1].textContent);"
    Path("page.html").write_text(Path("outputs/report.html").read_text() + f"<script>{click}{click}{read}</script>")
    quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
    quiet += " --disable-sync"
    flags = [
        "--headless",
        *quiet.split(),
        f"--user-data-dir={Path.cwd()}/profile",
        *(["--no-sandbox"] * (os.geteuid() == 0)),
    ]
    done = subprocess.run(
        ["chromium", *flags, "--dump-dom", Path("page.html").resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "<title>linear,cubic,gals</title>" in done.stdout


@pytest.mark.parametrize("damage", ["run.json", "interfaces.npz", "version", "field"])
def test_a_damaged_folder_is_named_and_skipped(cli, damage):
    store_run(method="cubic")
    folder = store_run(method="linear").folder
    record = json.loads((folder / "run.json").read_text())
    if damage == "field":
        del record["checkpoints"][0]["shape_error"]
    (folder / "run.json").write_text(json.dumps(record | ({"format_version": 99} if damage == "version" else {})))
    if "." in damage:
        (folder / damage).write_bytes((folder / damage).read_bytes()[:50])
    code, _, err = cli("report outputs")
    assert code == 0
    assert folder.name in err
    assert list(pd.read_csv("outputs/results.csv").method) == ["cubic"]


def test_outdated_tables_go_and_the_users_files_stay(cli):
    folder = store_run(method="linear").folder
    store_run(method="linear", scenario="zalesak")
    cli("report outputs")
    Path("outputs/tables/mine.csv").touch()
    shutil.rmtree(folder)
    cli("report outputs")
    assert {file.name for file in Path("outputs/tables").glob("*.csv")} == {"mine.csv", "volume_zalesak_step10.csv"}


def test_format_1_still_opens(cli, root):
    shutil.copytree(root / "tests/data/format1", "old")
    assert cli("report old").code == 0
    runs, damaged = Store(Path("old")).scan()
    assert (len(runs), damaged) == (2, [])
    row = pd.read_csv("old/results.csv").set_index("status").loc["ok"]
    stored = next(run for run in runs if run.record.status == "ok")
    assert row.volume_pct == pytest.approx(
        json.loads((stored.folder / "run.json").read_text())["checkpoints"][0]["volume_pct"]
    )
    assert len(stored.interface(int(row.step))[0]) > 10


def test_compare_exits_non_zero_only_on_a_regression(cli, plugin):
    for folder, interpolant in (("good", "cubic"), ("same", "cubic"), ("bad", "linear")):
        plugin("evolving", f"def __init__(self): super().__init__('{interpolant}')")
        store_run(folder, method="evolving", config_dir="mine")
    assert cli("compare good same").code == 0
    worse, better = cli("compare good bad"), cli("compare bad good")
    assert (worse.code, better.code) == (1, 0)
    assert re.search("shape_error.*WORSE", worse.out)
    store_run("other", method="gals")
    assert "no run in common" in cli("compare good other").err


@pytest.mark.parametrize(("method", "suffix"), [("pfmls", "npz"), ("cubic", "vti resolution=48 time=2")])
def test_scoring_a_saved_field_gives_that_runs_metrics(cli, method, suffix):
    own = store_run(method=method, resolution=48, steps=100, save={"fields": True, "pictures": False})
    code, _, err = cli(f"score {own.folder}/phi_100.{suffix} scenario=distorted label=again")
    assert (code, err) == (0, "")
    table = pd.read_csv("outputs/tables/volume_distorted_step100.csv").set_index("method")
    scored, row = table.loc["again"], own.metrics.iloc[0]
    assert scored.volume_pct == pytest.approx(row.volume_pct, abs=1e-9)
    assert scored.shape_error == pytest.approx(row.shape_error, rel=0.1)


@pytest.mark.parametrize(
    ("field", "option", "warning"),
    [
        (circle(40).T, "axis_order=zyx", "axes in the other order"),
        (-circle(40), "inside=positive", "other sign"),
        (circle(40, "node"), "centring=node", "other centring"),
    ],
)
def test_a_mix_up_gets_a_warning_and_its_option_mends_it(cli, field, option, warning):
    np.save("phi.npy", field)
    command = "score phi.npy scenario=leveque time=12.56 save.pictures=false"
    assert warning in cli(f"{command} output_dir=wrong").err
    assert cli(f"{command} {option}").err == ""
    assert pd.read_csv("outputs/results.csv").shape_error[0] < 1e-4


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("scenario=leveque", "one time for each"),
        ("time=0", "its scenario"),
        ("scenario=leveque3d time=0", "does not fill"),
        ("scenario=leveque time=0.013", "not the end of a step"),
        ("scenario=leveque time=0 label=pfmls", "a method's name"),
        ("scenario=leveque time=0 centering=node", "Did you mean 'centring'"),
    ],
)
def test_score_refuses_what_is_ambiguous(cli, words, cause):
    np.save("phi.npy", circle(16))
    code, _, err = cli(f"score phi.npy {words}")
    assert code == 2
    assert cause in err
