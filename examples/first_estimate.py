"""Estimates the density of Old Faithful's eruption times, and then of ten million points."""

import time

import numpy as np

import parzen

eruptions = parzen.datasets.faithful()[:, 0]
print(parzen.estimate(eruptions).describe(), end="\n\n")
kde = parzen.KDE(eruptions, 0.15, kernel="epanechnikov")
print(f"Old Faithful eruptions: {kde}")
print(f"density at 3.1 minutes: {kde.pdf(3.1):.7f}")
print(f"main modes with the default bandwidth: {parzen.KDE(eruptions).modes()[:2].round(2)}\n")

x = np.random.default_rng(0).normal(size=10**7)
for bandwidth in (0.05, "auto"):
    start = time.perf_counter()
    points, density = parzen.KDE(x, bandwidth).grid(1024)
    milliseconds = 1000 * (time.perf_counter() - start)
    print(f"{len(x):,} points, bandwidth {bandwidth}: {milliseconds:.0f} ms", end=", ")
    print(f"peak {density.max():.3f}")

print()
parzen.show_config()
