"""Gaussian mixtures of growing size, for cases inside a district's border.

    python examples/district.py POINTS.csv BOUNDARY

The first two columns of POINTS.csv are the coordinates. BOUNDARY is GeoJSON, or a CSV file of
vertices. Without arguments, the script makes up a district and its cases.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import manifoldtests as mt

if len(sys.argv) == 3:
    x, boundary = pd.read_csv(sys.argv[1]).iloc[:, :2], sys.argv[2]
    district = mt.Polygon(pd.read_csv(boundary) if boundary.endswith(".csv") else boundary)
else:
    lake = [[4, 3], [5.5, 3.2], [5, 4.5]]
    district = mt.Polygon([[0, 0], [9, 1], [10, 5], [6, 6], [5, 9], [1, 8], [2, 4]], holes=[lake])
    towns = [mt.Gaussian(at, [[v, 0], [0, v]], district) for at, v in (([3, 6], 5), ([8, 2], 0.6))]
    x = pd.DataFrame(mt.Mixture(towns, [0.7, 0.3]).sample(500, rng=0), columns=["east", "north"])

inside = district.contains(x)
print(f"{inside.sum()} of {len(x)} points are inside the boundary, and only those are used.")
x = x[inside]
for size in range(1, 7):
    model = mt.Mixture.fit(x, mt.Gaussian, n_components=size, space=district, rng=0)
    pvalue = mt.ksd_test(x, model, rng=0).pvalue
    print(f"{size} components: p = {pvalue:.3f}")
    if pvalue > 0.05:
        break
    rejected = model

if size > 1:
    mt.criticize(x, rejected, rng=0).plot()
    plt.show()
