"""The Skye lavas follow a trend that no Dirichlet distribution can."""

import matplotlib.pyplot as plt
import pandas as pd

import manifoldtests as mt

x = pd.DataFrame(mt.datasets.load("skye").points, columns=["alkalis", "iron", "magnesium"])

print(mt.ksd_test(x, mt.Dirichlet, rng=0))
print(mt.ksd_test(x, mt.LogisticNormal, rng=0))
mt.criticize(x, mt.Dirichlet, n_locations=3, rng=0).plot()
plt.show()
