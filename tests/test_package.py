"""The project as it is installed, and the order of its imports."""

import ast
import json
import os
import shutil
import subprocess
import sys
from collections import Counter

import networkx as nx
import pytest

from tests.paths import ROOT

LAYERS = """version errors limits atomic tuning network results settings formats bundled flow runtime stats
exact sampling engine many planning analysis differentiable report cli __main__ __init__""".split()  # noqa: SIM905


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_elsewhere_it_runs_a_bundled_example(origin, tmp_path):
    if origin == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (package,) = tmp_path.glob("jaxnet_reliability-*.whl")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    pip("install", package, "--target", site)
    options = {
        "env": os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path)},
        "cwd": tmp_path,
        "text": True,
    }
    home = subprocess.check_output([sys.executable, "-c", "import jaxnet; print(jaxnet.__file__)"], **options)
    assert home.startswith(str(site))
    assert (site / "jaxnet" / "py.typed").exists()
    printed = subprocess.check_output([site / "bin" / "jaxnet", "reliability", "example:bridge", "--json"], **options)
    assert json.loads(printed)["unreliability"] == pytest.approx(0.388585)


def test_importing_everything_changes_no_setting_and_starts_no_backend():
    program = """
import sys, jaxnet
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
from jaxnet import *
assert all(jax.config.values[name] == value for name, value in before.items())
jax.config.update("jax_num_cpu_devices", 3)  # refused once a backend has started
print(jax.device_count("cpu"))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "3\n"


def test_imports_run_one_way():
    files = {".".join(file.relative_to(ROOT).with_suffix("").parts): file for file in (ROOT / "jaxnet").rglob("*.py")}
    imports = nx.DiGraph()
    for own, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                stem = [node.module] if isinstance(node, ast.ImportFrom) else []
                named = [*stem, *(".".join([*stem, alias.name]) for alias in node.names)]
                imports.add_edges_from((own, other) for other in named if other in files)
    assert len(imports.edges) > len(files)
    assert nx.is_directed_acyclic_graph(imports)
    for own, other in imports.edges:
        assert LAYERS.index(other.split(".")[1]) <= LAYERS.index(own.split(".")[1]), (own, other)


def sources():
    return {file.relative_to(ROOT).as_posix(): ast.parse(file.read_text()) for file in (ROOT / "jaxnet").rglob("*.py")}


def test_one_file_chooses_the_method():
    def reads_it(node):
        return isinstance(node, ast.Attribute) and ast.unparse(node).endswith("settings.method")

    assert {name for name, tree in sources().items() if any(map(reads_it, ast.walk(tree)))} == {
        "jaxnet/engine/choose.py"
    }


def test_no_two_classes_share_a_name():
    names = Counter(node.name for tree in sources().values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
