import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import manifoldtests as mt


def codes(result):
    return [each["code"] for each in result["cautions"]]


@pytest.mark.parametrize(
    "line",
    [
        "random_hexagonal.ctf --model uniform",
        "random_hexagonal.ctf --as bunge --columns 6,7,8 --model uniform --symmetry 622",
        "heaped_times.csv --as hours --model von-mises",
    ],
)
def test_a_true_model_is_kept_without_a_caution(on_files, line):
    result = on_files(line, n_resamples=199)
    assert result["pvalue"] > 0.01 and not codes(result)


def test_a_laue_class_names_the_rotations_of_an_orientation(on_files):
    line = "random_hexagonal.ctf --model uniform --symmetry "
    assert on_files(line + "6/mmm")["statistic"] == on_files(line + "622")["statistic"]


def test_a_symmetry_against_the_header_is_a_caution(on_files):
    assert codes(on_files("random_hexagonal.ctf --model uniform --symmetry 1")) == [
        "other_symmetry"
    ]


def test_a_cluster_of_axes_is_found_once(on_files):
    line = "axial_cluster.csv --axial --model watson --plot axes.png"
    assert sum(on_files(line, n_resamples=199)["criticism"]["significant"]) == 1


def test_the_seed_does_not_move_the_statistic_of_axes(on_files, command):
    first = on_files("axial_seed.csv --axial --model watson")
    again = command("test axial_seed.csv --axial --model watson --seed 1 --n-resamples 9 --json")
    assert json.loads(again.stdout)["statistic"] == first["statistic"]


@pytest.fixture
def sites(command):
    rng, site = np.random.default_rng(0), np.random.default_rng(1).permutation(180) // 6
    angles = rng.normal([20, 50], 6, (30, 2))[site] + rng.normal(0, 3, (180, 2))
    table = pd.DataFrame({"site": site + 1, "unit": site % 2, "dec": angles[:, 0]})
    table.assign(inc=angles[:, 1]).to_csv("sites.csv", index=False)
    return lambda line: json.loads(command(f"{line} --seed 0 --n-resamples 99 --json").stdout)


def test_the_cluster_column_reaches_the_tests(sites):
    table = mt.io.read("sites.csv", clusters="site")
    expected = mt.ksd_test(table.points, mt.Kent, clusters=table.clusters, n_resamples=99, rng=0)
    result = sites("test sites.csv --model kent --cluster site")
    assert result["pvalue"] == expected.pvalue and not codes(result)
    assert "30 clusters of 6" in " ".join(
        sites("compare sites.csv --by unit --cluster site")["notes"]
    )


@pytest.mark.parametrize("line", ["test sites.csv --model kent", "compare sites.csv --by unit"])
def test_sites_that_were_not_declared_are_noticed(sites, line):
    (doubt,) = sites(line)["cautions"]
    assert doubt["code"] == "looks_clustered" and "--cluster site" in doubt["text"]


def test_one_group_among_sixty_can_be_rejected(command):
    angles = np.random.default_rng(0).uniform(0, 360, (60, 12))
    angles[7] = np.linspace(10, 40, 12)
    pd.DataFrame({"group": np.arange(720) // 12, "angle": angles.ravel()}).to_csv(
        "g.csv", index=False
    )
    line = "test g.csv --as degrees --by group --model uniform --n-resamples 199 --seed 0 --json"
    results = json.loads(command(line).stdout)["results"]
    assert [each["group"] for each in results if each["adjusted_pvalue"] <= 0.05] == ["7"]


@pytest.mark.parametrize(
    ("heading", "options", "boundary"),
    [
        ("lon,lat", "", "box.geojson"),
        ("lat,lon", "", "box.geojson"),
        ("lat,lon", "", "box.csv"),
        ("a,b", "--as lon-lat", "box.geojson"),
    ],
)
def test_places_in_a_polygon_are_tested_by_true_area(command, heading, options, boundary):
    corners = [[5, 55], [30, 55], [30, 70], [5, 70], [5, 55]]
    Path("box.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    np.savetxt("box.csv", np.flip(corners, 1), delimiter=",", header="lat,lon", comments="")
    x = mt.Polygon(corners, geographic=True).sample_uniform(1500, 0)
    x = x[:, ::-1] if heading == "lat,lon" else x
    np.savetxt("x.csv", x, delimiter=",", header=heading, comments="")
    line = f"test x.csv {options} --boundary {boundary} --model uniform --seed 0 --n-resamples 199"
    result = json.loads(command(line + " --json").stdout)
    assert result["pvalue"] > 0.01 and result["model"]["space"]["geographic"]
