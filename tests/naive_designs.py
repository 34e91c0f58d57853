"""Variances under a design, written from their definitions, for any matrix of terms."""

import numpy as np


def mean_of(terms, weights):
    return terms @ weights / weights.sum()


def linearised(terms, weights, clusters, strata):
    """Terms have a row for each point. Clusters are nested in strata."""
    influences = (terms - mean_of(terms, weights)[:, None]) * weights / weights.sum()
    variance = 0.0
    for stratum in set(strata):
        members = [(strata == stratum) & (clusters == c) for c in set(clusters[strata == stratum])]
        totals = np.array([influences[:, rows].sum(axis=1) for rows in members])
        variance += len(members) * totals.var(axis=0, ddof=1)
    return variance


def jackknife_weights(weights, clusters, strata):
    """Return the (n, R) weights that each leave out one cluster, and their R scales."""
    columns, scales = [], []
    for stratum in sorted(set(strata)):
        own = sorted(set(clusters[strata == stratum]))
        for cluster in own:
            within = (clusters != cluster) * len(own) / (len(own) - 1)
            columns.append(weights * np.where(strata == stratum, within, 1.0))
            scales.append((len(own) - 1) / len(own))
    return np.column_stack(columns), np.array(scales)


def replicated(terms, weights, replicates, scales):
    changes = terms @ replicates / replicates.sum(axis=0) - mean_of(terms, weights)[:, None]
    return (changes**2 * scales).sum(axis=1)
