"""Each input's share of the variance."""

from collections.abc import Callable

import numpy as np

from mab.arrays import Array, Rng

# About this many predictions are spent, in walks of one step an input.
PREDICTIONS = 20_000
# This many know a share of 0.7 to about 0.02.
LEAST_WALKS = 1_500
# Beyond this many inputs, a step for each would cost more than the whole rest of a study.
MOST_STEPS = 13
# The slopes' prior is fitted to them, which flatters a leader. Errors were this much larger.
SELECTION = 1.7


def grouped_effects(
    surface: Callable[[Array], Array], resamples: Array, owners: Array, rough: Array, rng: Rng
) -> Array:
    """`shapley_effects`, with the least inputs as one, whose effect they share as `rough` says."""
    if len(rough) <= MOST_STEPS:
        return shapley_effects(surface, resamples, owners, len(rough), rng)
    group = np.minimum(np.argsort(np.argsort(-rough, kind="stable")), MOST_STEPS - 1)
    effects = shapley_effects(surface, resamples, group[owners], MOST_STEPS, rng)
    rough = rough + 1e-300
    return effects[group] * rough / np.bincount(group, rough)[group]


def shapley_effects(
    surface: Callable[[Array], Array], resamples: Array, owners: Array, n_inputs: int, rng: Rng
) -> Array:
    """The Shapley effects of independent inputs, whose columns `owners` names.

    Walk from a resample x to another, y, changing one input at a time in random order. With f
    and g the values before and after a step, (f(x) - (f + g) / 2) (f - g) has that input's effect
    as its mean. So has the same term for the walk back, and their average is far less noisy:
    (f(x) - f(y)) (f - g) / 2.
    """
    if n_inputs == 1:
        return np.ones(1)
    walks = max(PREDICTIONS // (n_inputs + 1), LEAST_WALKS)
    here, goal = resamples[rng.integers(len(resamples), size=(2, walks))]
    turns = rng.permuted(np.tile(np.arange(n_inputs), (walks, 1)), axis=1)
    values = [surface(here)]
    for turn in turns.T:
        np.copyto(here, goal, where=owners == turn[:, None])
        values.append(surface(here))
    terms = np.diff(values, axis=0) * (values[-1] - values[0]) / 2
    return np.maximum(np.bincount(turns.T.ravel(), terms.ravel(), n_inputs) / walks, 0)


def share_error(effects: Array, unknown: Array, owners: Array, rng: Rng) -> float:
    """How far the share that is most wrong could be off.

    Each coordinate has a squared slope in `effects`, and that slope's variance in `unknown`.
    """
    slopes = np.sqrt(effects) + np.sqrt(unknown) * rng.standard_normal((200, len(effects)))
    parts = np.vstack([effects + unknown, slopes**2]) @ np.eye(owners.max() + 1)[owners]
    shares = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)
    return min(SELECTION * float(np.quantile(np.abs(shares[1:] - shares[0]).max(axis=1), 0.9)), 1)
