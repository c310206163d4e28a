"""The built wheel, installed with no extras in a new venv outside the checkout.

To save a download, the venv links to this interpreter's copies of the wheel's declared
dependencies, and to nothing else. So an undeclared import fails, and torch is absent.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib.metadata import distribution, distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import d2du_agents
import d2du_env

ROOT = Path(__file__).parents[2]
PACKAGES = {"d2du_env": ROOT / "d2du_env", "d2du_agents": ROOT / "agents/d2du_agents"}


def run(*command, cwd, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=400
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def dependencies(package, extras=()):
    """Every installed distribution that the package needs, some more than once."""
    for requirement in map(Requirement, package.requires or []):
        marker = requirement.marker
        if marker is None or any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            yield (needed := distribution(requirement.name))
            yield from dependencies(needed, requirement.extras)


def link_dependencies(wheel, site):
    (built,) = distributions(path=[str(wheel)])
    for package in {found.name: found for found in dependencies(built)}.values():
        for name in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(package.locate_file(name))


def share_compiled_kernels(site):
    """Saves compiling. Numba uses an entry only if the installed source is the same."""
    for name, folder in PACKAGES.items():
        for cached in folder.rglob("*.nb[ic]"):
            copy = site / name / cached.relative_to(folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(cached, copy)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    # From a copy, since setuptools would pack whatever an earlier build left in build/.
    source = tmp_path_factory.mktemp("source")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    for folder in PACKAGES.values():
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(folder, source / folder.relative_to(ROOT), ignore=ignore)
    run(sys.executable, "-m", "build", "--wheel", cwd=source)
    (built,) = (source / "dist").iterdir()
    return built


@pytest.fixture(scope="module")
def commands(wheel, tmp_path_factory):
    """The folder with the new venv's `python` and `d2du`."""
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    link_dependencies(wheel, site)
    pip = (sys.executable, "-m", "pip", "--python", folder / "bin/python")
    run(*pip, "install", "--no-index", wheel, cwd=folder)
    share_compiled_kernels(site)
    return folder / "bin"


def run_script(commands, folder, code):
    (folder / "script.py").write_text(code)
    return run(commands / "python", "script.py", cwd=folder).stdout


def test_the_wheel_holds_both_packages_with_their_data_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed >= {"d2du_env/py.typed", "d2du_agents/py.typed"}
    assert packed == {
        path.relative_to(folder.parent).as_posix()
        for folder in PACKAGES.values()
        for path in folder.rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.mark.parametrize(("imports", "prefix"), [("import d2du_env", ""), ("", "d2du_env:")])
@pytest.mark.slow
def test_both_ways_to_make_an_environment_work_in_spawned_workers_too(
    commands, tmp_path, imports, prefix
):
    code = f"""
import multiprocessing, sys
import gymnasium as gym
{imports}

def first_steps():
    rewards = []
    for name in ("D2DU-v0", "D2DU-DutyCycle-v0"):
        env = gym.make("{prefix}" + name)
        env.reset(seed=0)
        rewards.append(env.step(1)[1])
    return rewards

if __name__ == "__main__":
    here = first_steps()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(first_steps) == here and min(here) > 0
    print(sys.modules["d2du_env"].__file__)
"""
    assert run_script(commands, tmp_path, code).startswith(str(commands.parent))


def test_every_method_and_the_shipped_agent_solve_as_in_the_checkout(commands, tmp_path):
    code = """
import importlib.util, json
import d2du_agents, d2du_env

assert importlib.util.find_spec("torch") is None
cell = d2du_env.generate("small", 0)
print(json.dumps({name: d2du_agents.solve(name, cell).tolist() for name in d2du_agents.METHODS}))
"""
    cell = d2du_env.generate("small", 0)
    expected = {name: d2du_agents.solve(name, cell).tolist() for name in d2du_agents.METHODS}
    assert "ppo" in expected
    assert json.loads(run_script(commands, tmp_path, code)) == expected


@pytest.mark.slow
def test_evaluate_writes_a_report(commands, tmp_path):
    flags = "--scenario small --cells 2 --trade-off-cells 0 --workers 1 --out report"
    assert "swap" in run(commands / "d2du", "evaluate", *flags.split(), cwd=tmp_path).stdout
    with (tmp_path / "report/cells.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert "swap" in {row["method"] for row in rows}
    assert any(row["training_seed"] for row in rows), "the shipped agent has no row"
    assert list((tmp_path / "report").glob("*.html"))


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["D2DU-Dynamic-v1", "D2DU-Coexistence-v0"])
def test_a_multi_agent_report_has_the_shipped_agent_without_torch(commands, tmp_path, env_id):
    flags = f"--env {env_id} --methods ppo --cells 1 --workers 1 --out report"
    run(commands / "d2du", "evaluate", *flags.split(), cwd=tmp_path)
    with (tmp_path / "report/episodes.csv").open(encoding="utf-8-sig") as file:
        earned = {row["method"]: float(row["objective"]) for row in csv.DictReader(file)}
    assert earned["ppo"] > earned["ppo untrained"]
    assert (tmp_path / "report/figures/learning-curves.png").is_file()


def test_train_names_the_extra_and_leaves_nothing_behind(commands, tmp_path):
    result = run(commands / "d2du", "train", "--out", "run", cwd=tmp_path, status=2)
    assert 'pip install ".[train]"' in result.stderr and "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())
