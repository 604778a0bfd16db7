"""Known points, written in any convention and amid any clutter, read as themselves or stop."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import manifoldtests as mt

N = 14
SPHERE, PLANES, SO3 = mt.Sphere(2), mt.SphericalCap([0, 0, 1]), mt.SO3()
ENTRIES = [f"{i}{j}" for i in "123" for j in "123"]
HEADINGS = [
    ("degrees", mt.Circle(), ["bearing", "Angle (°)", "wind_dir"]),
    ("radians", mt.Torus(2), ["phi,psi", "theta1_rad,theta2_rad"]),
    ("hours", mt.Circle(), ["hour", "Time (h)"]),
    ("dates", mt.Circle(), ["doy", "day of year"]),
    ("compass", mt.Circle(), ["wd", "Heading"]),
    ("dec-inc", SPHERE, ["dec,inc", "Declination (deg),Inclination (deg)", "dir_dec,dir_inc"]),
    ("lon-lat", SPHERE, ["lon,lat", "site_longitude,site_latitude"]),
    ("lat-lon", SPHERE, ["Lat,Long"]),
    ("ra-dec", SPHERE, ["ra,dec", "RAdeg,DEdeg"]),
    ("trend-plunge", SPHERE, ["trend,plunge"]),
    ("strike-dip", PLANES, ["strike,dip", "Strike (RHR),Dip"]),
    ("dip-direction", PLANES, ["dip_direction,dip", "DipDir,Dip"]),
    ("vectors", SPHERE, ["x,y,z", "normal_x,normal_y,normal_z"]),
    ("quaternion-wxyz", SO3, ["qw,qx,qy,qz", "q0,q1,q2,q3"]),
    ("quaternion-xyzw", SO3, ["orientation.x,orientation.y,orientation.z,orientation.w"]),
    ("euler-ZYX", SO3, ["yaw,pitch,roll", "Yaw [deg],Pitch [deg],Roll [deg]"]),
    ("bunge", SO3, ["phi1,Phi,phi2", "Euler1,Euler2,Euler3"]),
    ("rotvec", SO3, ["rx,ry,rz"]),
    ("matrix", SO3, [",".join(letter + entry for entry in ENTRIES) for letter in "rm"]),
    ("composition", mt.Simplex(3), ["sand,silt,clay", "SiO2,MgO,CaO"]),
]
CLUTTER = {
    "id": lambda rng: rng.permutation(N) + 1,
    "Site": lambda rng: rng.integers(1, 90, N),
    "name": lambda rng: [f"#{i}" for i in range(N)],
    "year": lambda rng: rng.integers(1990, 2020, N),
    "depth (m)": lambda rng: rng.uniform(1, 80, N).round(1),
    "temp": lambda rng: rng.normal(12, 3, N).round(1),
    "foo": lambda rng: rng.uniform(0.1, 3, N).round(2),
    "bar": lambda rng: rng.integers(1, 4, N),
    "count": lambda rng: rng.integers(1, 9, N),
    "polarity": lambda rng: rng.choice(["N", "R"], N),
    "remark": lambda rng: rng.choice(["", "ok", "see 2"], N),
}


def write(values, names, rng):
    """Return a table's text, and which rows are whole."""
    frame = pd.DataFrame(values.reshape(N, -1).round(9), columns=names).astype(str)
    whole = rng.random(N) > rng.choice([0, 0.2])
    for row in np.flatnonzero(~whole):
        frame.iloc[row, rng.integers(len(names))] = rng.choice(["", "NA", "-9999", "n.d."])
    for name in rng.choice(list(CLUTTER), rng.integers(4), replace=False):
        frame[name] = CLUTTER[name](rng)
    frame = frame[rng.permutation(frame.columns)]
    text = frame.to_csv(index=rng.random() < 0.2, sep=rng.choice([",", ";", "\t"]))
    return text, whole


@pytest.mark.parametrize(("convention", "space", "headers"), HEADINGS, ids=[h[0] for h in HEADINGS])
def test_reading_gives_the_points_or_stops(read, convention, space, headers, trials=12):
    rng, n_read = np.random.default_rng(0), 0
    for _ in range(trials):
        x, names = space.sample_uniform(N, rng), rng.choice(headers).split(",")
        text, whole = write(mt.io.from_points(x, convention), names, rng)
        try:
            table = read(text, rng.choice([convention, convention, None]), drop_missing=True)
        except ValueError:
            continue
        points = table.points
        assert points.shape == x[whole].shape, text
        if isinstance(space, mt.Torus | mt.Simplex) and len(names) > 1:
            assert sorted(table.labels) == sorted(names), text
            points = points[:, [table.labels.index(name) for name in names]]
        assert_allclose(space.embed(points), space.embed(x[whole]), atol=1e-4, err_msg=text)
        assert whole.all() or any(note.code in ("dropped", "empty") for note in table.notes), text
        n_read += 1
    assert n_read >= trials / 4
