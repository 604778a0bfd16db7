"""The package as a whole: its imports, its data and its documentation."""

import ast
import doctest
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import manifoldtests as mt

PACKAGE = Path(mt.__file__).parent
LAYERS = """spaces kernels models operators engine nulls plotting results observations evidence
per_row goodness_of_fit criticism comparison survival io estimates datasets cli"""


def test_importing_loads_no_heavy_library():
    code = "import sys, manifoldtests as mt; mt.ksd_test; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "pandas", "shapely", "geomstats", "dask"} & set(loaded)


def test_imports_point_one_way():
    rank = {layer: index for index, layer in enumerate(LAYERS.split())}
    for path in PACKAGE.glob("*/**/*.py"):
        own = rank[path.relative_to(PACKAGE).parts[0]]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("manifoldtests."):
                assert rank.get(node.module.split(".")[1], -1) <= own, (path, node.module)


def test_the_examples_in_docstrings():
    names = [module.name for module in pkgutil.walk_packages(mt.__path__, "manifoldtests.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


@pytest.mark.parametrize("name", mt.datasets.names())
def test_bundled_data_are_valid_and_credited(name):
    dataset = mt.datasets.load(name)
    assert f" {len(dataset.space.validate(dataset.points))} " in f" {dataset.description}"
    assert "Taken from" in dataset.source and dataset.licence


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
    listed = {line.rsplit(".", 1)[1] for line in page.splitlines() if line.startswith(":::")}
    assert set(mt.__all__) <= listed
