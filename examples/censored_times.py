"""Censored lifetimes with a wave of early failures, which no Weibull distribution has."""

import matplotlib.pyplot as plt
import numpy as np

import manifoldtests as mt

rng = np.random.default_rng(0)
lives = np.concatenate([10 * rng.weibull(2.5, 200), rng.gamma(8, 0.2, 50)])
follow_up = rng.uniform(0, 25, len(lives))

result = mt.survival.ksd_test(np.minimum(lives, follow_up), lives <= follow_up, "weibull", rng=0)
print(result)
result.plot()
plt.show()
