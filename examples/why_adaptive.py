"""Why a threshold for each entry beats one threshold for all, on the paper's Model 1."""

import matplotlib.pyplot as plt
import numpy as np

import covthresh as ct

N = 100
P = 100

model = ct.models.banded(P)
X = model.sample(N, random_state=0)
sigma, theta = ct.reference.moments(X)
pairs = np.triu_indices(P, 1)
size = np.abs(sigma)[pairs]
noise = np.sqrt(theta / N)[pairs]
is_real = model.covariance.toarray()[pairs] != 0

fits = {"One threshold for all": ct.universal_threshold(X), "Adaptive": ct.adaptive_threshold(X)}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    ax.scatter(noise[~is_real], size[~is_real], s=4, color="0.7", label="true covariance is 0")
    ax.scatter(noise[is_real], size[is_real], s=4, color="#D55E00", label="it is not")
    ends = np.array([0, noise.max()])
    if fit.delta is None:
        threshold = np.full(2, fit.threshold)
    else:
        threshold = fit.delta * np.sqrt(np.log(P)) * ends
    ax.plot(ends, threshold, color="#0072B2", label="threshold, cross-validated")
    found = ct.metrics.support_rates(fit, model).tpr
    ax.set_title(f"{name}: keeps {found:.0%} of the real pairs", fontsize=11)
    ax.set_xlabel("standard error of the entry")
axes[0].set_ylabel("size of the sample covariance")
axes[1].legend(loc="upper left", markerscale=3, fontsize=9)
figure.savefig("why_adaptive.png", dpi=120)
print(f"Adaptive thresholding keeps {found:.0%} of the real pairs.")
