"""The package works away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

from tests.conftest import ROOT


def test_a_read_only_install_says_that_it_compiles_and_does_so_once(tmp_path):
    package = shutil.copytree(
        ROOT / "flowemg", tmp_path / "site" / "flowemg", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Permissions do not stop an administrator, but a file in the place of each cache folder does.
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    before = set(package.rglob("*"))
    environment = os.environ | {"PYTHONPATH": str(package.parent), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-m", "flowemg", "run", ROOT / "graphs" / "envelope.yaml", "sim:duration=1s"]
    first, second = (
        subprocess.run(
            [*command, "-o", folder],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for folder in ("first", "second")
    )
    assert "Compiling" in first
    assert "Compiling" not in second
    assert set(package.rglob("*")) == before


def test_the_wheel_holds_every_file_and_runs_elsewhere(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    sources = [
        path for path in (ROOT / "flowemg").rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]
    expected = {path.relative_to(ROOT).as_posix() for path in sources}
    assert expected | {f"flowemg/graphs/{path.name}" for path in (ROOT / "graphs").glob("*.yaml")} <= packed

    code = "import flowemg as f; print(f.__file__, len(f.load('envelope').run([1.0, 2.0], rate=1000)['envelope']))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert printed.strip() == f"{tmp_path / 'site' / 'flowemg' / '__init__.py'} 2"
