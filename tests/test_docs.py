"""The commands and code in the README, the docs and the examples all run."""

import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

import experiments
from experiments.cli import app
from experiments.sampling.sample import draw
from experiments.scenario.schema import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These take long or need a cluster, and have tests of their own.
RUN_ELSEWHERE = ("reproduce", "--scheduler")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def workplace(tmp_path, monkeypatch, no_plots):
    """A copy of the examples to work beside. Studies do two runs in this process, and draw no plots."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    montecarlo = experiments.montecarlo

    def brief(scenario, runs, **options):
        return montecarlo(scenario, min(runs, 2), **options | {"jobs": 1})

    monkeypatch.setattr(experiments, "montecarlo", brief, raising=False)
    monkeypatch.setattr(
        "experiments.studies.sweep.draw", lambda lineup, runs, _, *more: draw(lineup, runs[:2], 1, *more)
    )
    value = experiments.value

    def brief_value(scenario, runs, **options):
        return value(scenario, min(runs, 2), **options | {"jobs": 1})

    monkeypatch.setattr(experiments, "value", brief_value, raising=False)


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.stem != "README"), id=page.stem) for page in PAGES],
)
def test_a_pages_commands_code_and_links(page, workplace):
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("deedmpc ") and not any(word in line for word in RUN_ELSEWHERE):
            assert not app(shlex.split(line, comments=True)[1:], standalone_mode=False), line
    for code in blocks(page, "python"):
        exec(code, {"__name__": "__main__"})
    for text in blocks(page, "toml"):
        Settings.model_validate({"model": "deed", "case": {}} | tomllib.loads(text))
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_prints_its_figures(script, workplace, monkeypatch, capsys, request):
    on_rts = script.stem == "programme_worth"
    data = [str(request.getfixturevalue("shared_data") / "rts-gmlc")] if on_rts else []
    monkeypatch.setattr(sys, "argv", [str(script), *data])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_the_readme_shows_what_the_demo_prints(capsys):
    app(["compare", "gtdr6"], standalone_mode=False)
    assert blocks(ROOT / "README.md", "text")[0].split() == capsys.readouterr().out.split()


def test_every_scenario_key_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    sections = [field.annotation for field in Settings.model_fields.values()]
    keys = [key for section in sections for key in getattr(section, "model_fields", ())]
    assert len(keys) > 60
    assert [key for key in keys if not re.search(rf"[`.]{key}`", manual)] == []


def test_the_tutorial_shows_its_files():
    first, second = map(tomllib.loads, blocks(ROOT / "docs" / "tutorial.md", "toml"))
    folder = ROOT / "examples" / "tutorial"
    assert first == tomllib.loads((folder / "scenario.toml").read_text())
    assert second["disturbance"] == tomllib.loads((folder / "robustness.toml").read_text())["disturbance"]


def test_the_home_tutorial_shows_the_bundled_case():
    shown = tomllib.loads(blocks(ROOT / "docs" / "tutorial-home.md", "toml")[0])
    bundled = tomllib.loads((ROOT / "plant" / "cases" / "home" / "scenario.toml").read_text())
    assert all(shown[key] == bundled[key] for key in ("model", "case", "run", "weights"))


@pytest.mark.slow
def test_the_tutorial_runs_on_a_real_export(shared_data, tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "tutorial", tmp_path / "study")
    shutil.copy(shared_data / "exports" / "entsoe_load_es.csv", folder / "load.csv")
    (folder / "scenario.toml").write_text((folder / "scenario.toml").read_text().replace("BZN|XX", "BZN|ES"))
    result = experiments.compare(folder / "scenario.toml", out=tmp_path / "results")
    assert result.table.loc["demand_mwh", "closed_loop"] == pytest.approx(1_652_214)
    assert result["closed_loop"].groupby("day").size().tolist() == [24, 23, 24]
    assert result.finding in (tmp_path / "results" / "report.html").read_text()


def test_the_public_names():
    import disturbances
    import mpc
    import plant

    assert mpc.__all__ == ["Block", "Controller", "Window"]
    assert plant.__all__ == ["Case", "InputError", "InputWarning", "Meter", "Observation", "Order", "Step"]
    for package in (experiments, mpc, plant, disturbances):
        assert all(getattr(package, name).__doc__ for name in package.__all__)
