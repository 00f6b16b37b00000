"""The manual's code runs: `python` blocks, and the rbfsolve commands in `sh` blocks."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True) for line in lines if line.startswith("rbfsolve ")]


def runnable(page):
    return any(kind == "python" or (kind == "sh" and commands(code)) for kind, code in blocks(page))


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, code in blocks(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for words in commands(code) if kind == "sh" else []:
            arguments, target = (words[:-2], words[-1]) if ">" in words else (words, None)
            run = subprocess.run([sys.executable, "-m", *arguments], capture_output=True)
            assert run.returncode == 0, run.stderr.decode()
            if target:
                Path(target).write_bytes(run.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_shows_real_output(capsys):
    code = dict(blocks(ROOT / "README.md"))
    exec(code["python"], {})
    assert capsys.readouterr().out.split() == code["text"].split()
