import pytest

import rbfsolve


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"scipy", "xarray", "dask", "matplotlib", "numpy"}),
        (["solve", "--help"], {"scipy", "xarray", "dask", "matplotlib", "numpy"}),
        (["solve", "socgen"], {"pyamg", "distributed", "matplotlib"}),
    ],
)
def test_commands_import_only_what_they_need(process, arguments, unwanted):
    run = process(*arguments, PYTHONPROFILEIMPORTTIME="1", PYTHONIOENCODING="ascii")
    assert run.returncode == 0
    modules = [line.rpartition("|")[2].strip() for line in run.stderr.decode().splitlines()]
    packages = {module.partition(".")[0] for module in modules}
    assert "typer" in packages
    assert not packages & unwanted


def test_version(cli):
    assert cli("--version").stdout == f"rbfsolve {rbfsolve.__version__}\n"
