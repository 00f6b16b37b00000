"""The manual's code runs as printed, its links lead somewhere, and it leaves out no public name."""

import pkgutil
import re
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest

import rbfsolve
from rbfsolve.cli import app
from rbfsolve.examples import copy_samples
from rbfsolve.model.output import Quantity
from tests.manual import follow, steps

ROOT = Path(__file__).parent.parent
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if steps(text)])
@pytest.mark.usefixtures("forked_workers")
def test_page_runs(page):
    if "reference" in page:  # every other page fetches the samples itself
        copy_samples("data")
    follow(PAGES[page])


@pytest.mark.parametrize(
    ("language", "code", "objection"),
    [
        ("python", 'rbfsolve.sweep("socgen", {"firm.debt": [0.5, 40]})', "degenerate"),
        ("python", 'rbfsolve.solve(merton.updated({"firm.debt": 0.001}))', "degenerate"),
        ("python", 'rbfsolve.save(rbfsolve.solve(merton), "o.docx")', "not expected: Warning"),
        ("python", "print(0.25)\n```\n\n```text\n0.26", "not printed"),
        ("sh", "rbfsolve solve socgen --set firm.debt=70", "degenerate"),
        ("sh", "rbfsolve solve merton -o o.docx", "not expected: Warning"),
    ],
)
def test_a_bad_example_is_caught(language, code, objection):
    start = '```python\nimport rbfsolve\nmerton = rbfsolve.example("merton")\n```\n'
    with pytest.raises(AssertionError, match=objection):
        follow(f"{start}\n```{language}\n{code}\n```\n")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        linked = (ROOT / page).parent / target if target else ROOT / page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES)
def test_source_paths_exist(page):
    paths = re.findall(r"`(?!output/)([\w/]+(?:\.py|/))`", PAGES[page])  # output/ is generated
    homes = ROOT, ROOT / "rbfsolve"
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_the_architecture_names_every_package():
    modules = {module.name for module in pkgutil.iter_modules(rbfsolve.__path__)} - {"__main__"}
    assert modules - set(re.findall(r"`(\w+)`", PAGES["docs/architecture.md"])) == set()


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES if f"({page})" not in PAGES["README.md"]] == ["README.md"]


def test_the_reference_lists_every_public_name():
    public = [getattr(rbfsolve, name) for name in rbfsolve.__all__]
    keys = {key.rstrip("_") for each in public for key in getattr(each, "model_fields", ())}
    wanted = {
        "python": rbfsolve.__all__,
        "commands": [command.name for command in app.registered_commands],
        "results": get_args(Quantity),
        "scenario": keys,
    }
    for page, names in wanted.items():
        code = " ".join(re.findall(r"`([^`\n]+)`", PAGES[f"docs/reference/{page}.md"]))
        assert set(names) - set(re.findall(r"\w+", code)) == set()


def test_the_figures_of_the_guide():
    copy_samples("data")
    birch = rbfsolve.load_scenario("data/firm.toml")
    quarterly = {"default": {"rule": "discrete", "dates_per_year": 4}}
    changes = [{"default.rule": "maturity"}, quarterly, {}, {}, {"regimes.*.growth": 0.07}]
    results = [rbfsolve.solve(birch.updated(each)) for each in changes]
    alder = pd.DataFrame({"Market Cap": [340], "Equity Vol": [0.52]})
    for debt, due in [(510, 1), (760, 1), (510, 1), (510, 5)]:
        table = alder.assign(Debt=debt)
        results.append(rbfsolve.fit_book(table, due=due, changes={"market.rate": 0.03}))
    columns = ["default_probability_1y", "default_probability_5y"]
    found = [
        tuple(f"{100 * p:.2g}" for p in rbfsolve.summary(result)[columns].values[0])
        for result in results
    ]
    assert re.findall(r"\| ([\d.]+)% \| ([\d.]+)% \|", PAGES["docs/choosing.md"]) == [
        tuple(text if "." in text or len(text) > 1 else f"{text}.0" for text in pair)
        for pair in found
    ]
