import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.models import DATA

SAMPLES = {f.name: f.read_bytes() for f in DATA.iterdir() if f.name != "reference.json"}


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def test_a_wheel_holds_every_sample(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=DATA.parent, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    (tmp_path / "site/rbfsolve/examples/data/mark.csv").write_bytes(b"from the wheel")
    subprocess.run([sys.executable, "-m", "rbfsolve", "samples"], env=environment, check=True)
    assert contents("data") == SAMPLES | {"mark.csv": b"from the wheel"}


def test_the_users_own_files_are_kept(cli, firm):
    mine = firm.read_bytes()
    for _ in range(2):
        run = cli("samples", ".")
        assert run.exit_code == 0
        assert run.stderr == "Warning: your own firm.toml is there already, and was kept.\n"
        assert contents(".") == SAMPLES | {"firm.toml": mine}


def test_a_file_in_place_of_the_folder_is_bad_input(cli):
    run = cli("samples", "firm.toml")
    assert run.exit_code == 2
    assert "Cannot put the samples in firm.toml" in run.stderr
