"""Two sites' directions, one of them with a small overprint: do they differ, and where?"""

import matplotlib.pyplot as plt
import numpy as np

import manifoldtests as mt

rng = np.random.default_rng(0)
common = mt.VonMisesFisher([0, 0, 1], 8)
overprint = mt.VonMisesFisher([0.6, 0, 0.8], 150)
x = rng.permutation(np.vstack([common.sample(160, rng), overprint.sample(40, rng)]))
y = common.sample(250, rng)

result = mt.mmd_test(x, y, space=mt.Sphere(2), rng=0)
print(result)
result.plot()
plt.show()
