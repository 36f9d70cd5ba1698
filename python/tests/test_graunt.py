"""Needs the program: see `graunt.executable`."""

import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import nbclient
import nbformat
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import graunt

CHECKOUT = Path(__file__).parents[2]
READ: dict[str, Any] = {"steps": {"table": {"uses": "read", "with": {"path": "$frame"}}}}
STUDY = """
params: { hmd: absent.csv, ages: 60..89, models: [cbd] }
steps:
  data: { uses: ingest, with: { path: $hmd } }
  old: { uses: select, inputs: { data: data }, with: { ages: $ages } }
  fits: { uses: fit, inputs: { data: old }, matrix: { model: $models } }
  rates: { uses: forecast, inputs: { model: fits }, with: { horizon: 2 } }
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    Path("study.yaml").write_text(STUDY)


@pytest.fixture
def denmark() -> pd.DataFrame:
    frame = pd.read_csv(CHECKOUT / "pipelines/data/denmark.csv").assign(population="DNK")
    return frame[frame["age"].isin([str(age) for age in range(60, 90)])].astype({"age": int})


def command(script: str, **rest: Any) -> dict[str, Any]:
    return {"uses": "command", "with": {"run": ["sh", "-c", script], **rest}}


def test_a_frame_is_forecast_and_a_second_call_computes_nothing(denmark: pd.DataFrame) -> None:
    params = {"ages": range(70, 73), "models": np.array(["cbd", "lee_carter"])}
    assert set(graunt.plan("study.yaml", params, {"hmd": denmark})["state"]) == {"run", "maybe"}
    results = graunt.run("study.yaml", params, {"hmd": denmark})
    assert sorted(set(results["rates"]["age"])) == [70, 71, 72]
    assert len(results["rates"]) == 2 * len(results.pandas("rates", {"model": "cbd"})) == 24
    assert pl.DataFrame(results.arrow("fits.summary")).height == 4
    assert list(results) == ["data", "old", "fits", "rates"] and "fits.fitted" in results
    for same in [
        denmark.set_index(["sex", "year"]),
        pl.from_pandas(denmark),
        pa.Table.from_pandas(denmark, preserve_index=False),
    ]:
        assert graunt.run(STUDY, params, {"hmd": same}).ran <= 1
    assert graunt.run("study.yaml", params, {"hmd": denmark}).ran == 0
    assert graunt.run("study.yaml", params, {"hmd": denmark}, force="old").ran == 1


def test_every_digit_and_label_survives() -> None:
    frame = pd.DataFrame(
        {
            "label": ["010", "Ærø 🙂", "=1+1", 'a,"b"\nc', "NA"],
            "number": [0.1 + 0.2, 5e-324, 1.7976931348623157e308, np.nan, -1 / 3],
            "code": ["1.10", "1.1", " 2 ", "", "'=3"],
            "whole": [1, -2, 3, 2**62 + 1, 0],
            "round": [1.0, 2.0, 3.0, 4.0, 5.0],
            "flag": [True, False, True, True, False],
        }
    )
    back = graunt.run(READ, data={"frame": frame})["table"]
    pd.testing.assert_frame_equal(back, frame, check_exact=True)
    with pytest.warns(graunt.GrauntWarning, match="1 infinite value"):
        odd = graunt.run(READ, data={"frame": pl.DataFrame({"x": [np.nan, np.inf, 1.0]})})
    assert odd.arrow("table")["x"].to_pylist() == [None, None, 1.0]
    text = "a\"'\\ $x \x85\u2028🙂"
    steps = {"q": {"uses": "query", "with": {"sql": "SELECT $a AS a, $b AS b, $c AS c"}}}
    pipeline = {"params": {"a": None, "b": None, "c": text.replace("$", "$$")}, "steps": steps}
    row = graunt.run(pipeline, {"a": text, "b": np.float64(0.1 + 0.2)})["q"].iloc[0]
    assert list(row) == [text, 0.1 + 0.2, text]


def test_past_runs_are_loaded_traced_and_bundled(denmark: pd.DataFrame) -> None:
    first = graunt.run("study.yaml", data={"hmd": denmark})
    graunt.run("study.yaml", data={"hmd": denmark.assign(deaths=denmark["deaths"] + 1)})
    assert graunt.runs()["run"][0] == first.id == graunt.load("last~1").id
    assert graunt.load()["data"]["deaths"].sum() == first["data"]["deaths"].sum() + len(denmark)
    assert "frames/hmd-" in graunt.trace(first, "rates")["tasks"][0]["step"]["sources"][0]["path"]
    cell = {"sex": "male", "year": 2000, "age": 65}
    assert "frames/hmd-" in str(first.trace("old", cell=cell))
    subprocess.run([graunt.executable(), "bundle", first.id, "-o", "run.zip"], check=True)
    for frame in Path("cache/frames").iterdir():
        os.utime(frame, (0, 0))
    subprocess.run([graunt.executable(), "cache", "gc", "--keep-runs", "1"], check=True)
    assert len(list(Path("cache/frames").iterdir())) == 1
    subprocess.run([graunt.executable(), "verify", "last"], check=True)
    expected = graunt.load("run.zip")["rates"]
    shutil.rmtree("cache")
    subprocess.run([graunt.executable(), "verify", "run.zip", "--rerun"], check=True)
    assert len(expected) == 120 and graunt.runs().empty


def test_faults_are_exceptions_with_their_hints(denmark: pd.DataFrame) -> None:
    with pytest.raises(graunt.PipelineError, match="unknown model `cdb`") as fault:
        graunt.run(STUDY.replace("[cbd]", "[cdb]"), data={"hmd": denmark})
    assert fault.value.location == graunt.Location("pipeline", 2, 51)
    assert fault.value.hint and fault.value.hint in str(fault.value)
    steps = {"good": command("echo fine"), "bad": command("echo boom; exit 4")}
    with pytest.raises(graunt.TaskError, match="boom") as failure:
        graunt.run({"steps": steps}, keep_going=True)
    assert failure.value.results["good"] == b"fine\n"
    with pytest.raises(KeyError, match="it has good"):
        failure.value.results["bad"]
    with pytest.raises(graunt.PipelineError, match="a frame goes in `data`"):
        graunt.run("study.yaml", {"hmd": denmark})
    with pytest.raises(graunt.PipelineError, match="`frame` is not a table"):
        graunt.run(READ, data={"frame": pd.DataFrame({"age": [1, "110+"]})})
    with pytest.raises(graunt.PipelineError, match="--jobs"):
        graunt.run("study.yaml", jobs=0)


def test_warnings_name_the_callers_line_on_every_run() -> None:
    for _ in range(2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            graunt.run({"steps": {"q": {"uses": "query", "with": {"sql": "SELECT ln(0)"}}}})
        [warning] = caught
        assert (warning.category, warning.filename) == (graunt.GrauntWarning, __file__)
        assert str(warning.message).startswith("q: `ln` had no finite result")


def test_a_missing_program_is_explained(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("GRAUNT_BINARY", "absent")
    with pytest.raises(graunt.GrauntError, match="no such program"):
        graunt.runs()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_run_ends_with_its_caller_and_keeps_what_is_done(ending: signal.Signals) -> None:
    mark = Path("mark").absolute()
    slow = {**command(f"touch {mark}; sleep 600"), "inputs": {"first": "quick"}}
    pipeline = {"steps": {"quick": command("true"), "slow": slow}}
    script = (
        "import graunt, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"graunt.run({pipeline!r}, progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as caller:
        assert caller.stderr is not None
        assert caller.stderr.read(35) == b"\r###############--------------- 1/2"
        caller.send_signal(ending)
        assert (b"KeyboardInterrupt" in caller.stderr.read()) == (ending == signal.SIGINT)
    deadline = time.monotonic() + 120
    while graunt.runs().empty and time.monotonic() < deadline:
        time.sleep(0.05)
    assert list(graunt.runs()["ending"]) == ["interrupted"]
    assert list(graunt.plan(pipeline)["state"]) == ["cached", "run"]


def test_a_report_and_a_figure_show_inline(denmark: pd.DataFrame) -> None:
    results = graunt.forecast(
        denmark.drop(columns="population"),
        "cbd",
        3,
        ages=range(70, 75),
        level=0.8,
        ingest={"set": {"population": "DNK"}},
    )
    assert len(results["forecast"]) == 30 and set(results["forecast"]["level"]) == {0.8}
    assert "Fan charts" in results["report"].html and results.reports[0].is_file()
    assert "<svg" not in results["report"]._repr_html_(), "the page is escaped into its frame"
    drawing = command("echo '<svg/>' > {out.plot}", outputs={"plot.svg": "file"})
    assert graunt.run({"steps": {"own": drawing}})["own"]._repr_svg_() == "<svg/>\n"


def test_a_plot_shows_inline_and_its_table_is_arranged() -> None:
    sql = "SELECT 2000 + column1 AS year, column1 / 3.0 AS e0 FROM (VALUES (1), (2), (3))"
    steps = {
        "lives": {"uses": "query", "with": {"sql": sql}},
        "drawn": {"uses": "plot", "inputs": {"lives": "lives"}, "with": {"x": "year", "y": "e0"}},
    }
    results = graunt.run({"steps": steps})
    assert "Life expectancy at birth (years)" in results["drawn"]._repr_svg_()
    [picture] = results.export("drawn", "drawn.png", width="400px", dpi=100)
    assert int.from_bytes(picture.read_bytes()[16:20], "big") == 400
    assert list(results.pandas("lives", {"year": range(2002, 2004)})["year"]) == [2002, 2003]
    [table] = results.export(
        "lives", "lives.csv", {"year": [2001, 2003]}, columns=["year", "e0"], digits=1, words=True
    )
    assert table.read_text() == "Year,Life expectancy at birth (years)\n2001,0.3\n2003,1.0\n"


def test_the_example_notebook_runs() -> None:
    shutil.copytree(CHECKOUT / "pipelines", "pipelines")
    Path("python").mkdir()
    notebook = nbformat.read(CHECKOUT / "python/example.ipynb", as_version=4)
    slow = {"steps": {"quick": command("true"), "slow": command("sleep 1")}}
    notebook.cells.append(nbformat.v4.new_code_cell(f"graunt.run({slow!r})"))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": "python"}}).execute()
    shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("<iframe" in output.get("data", {}).get("text/html", "") for output in shown)
    assert notebook.cells[-1].outputs[0].output_type == "display_data", "the progress bar"
