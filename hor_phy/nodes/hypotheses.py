"""In which relayed slots R sends its overlay."""

import functools

import numpy as np

from hor_phy.dsp.randomness import stream_key, uniform
from hor_phy.parameters.plan import RunPlan
from hor_phy.parameters.scenario import Scenario

_DECK_DECISIONS = 8192  # shuffled together; a longer run takes one deck after another


def is_covert(plan: RunPlan, scenario: Scenario, slots: np.ndarray) -> np.ndarray:
    """Whether each slot is H1. `scenario` is the plan's, unless a live run has changed it."""
    if not plan.balances_hypotheses:
        return uniform(stream_key(plan.seed, "relay hypothesis"), slots, 1)[:, 0] < scenario.covert_prior
    decisions = slots // scenario.warden_slots
    return np.where(slots < plan.format_2_slots, decisions % 2 == 1, _shuffled(plan, decisions))


def _shuffled(plan: RunPlan, decisions: np.ndarray) -> np.ndarray:
    """As many of each hypothesis, in an order from which a warden with memory learns nothing."""
    trial_slots = 2 * plan.scenario.warden_slots
    edges = 2 * np.ceil(np.array([0, *plan.every_end]) / trial_slots).astype(int)
    stretch = np.searchsorted(edges, decisions, side="right")
    places = (decisions - edges[stretch - 1]) % _DECK_DECISIONS
    firsts = decisions - places
    counts = np.minimum(edges[stretch] - firsts, _DECK_DECISIONS)
    cards = zip(firsts.tolist(), counts.tolist(), places.tolist(), strict=True)
    return np.array([_deck(plan.seed, first, count)[place] for first, count, place in cards], bool)


@functools.lru_cache(maxsize=8)
def _deck(seed: int, first_decision: int, count: int) -> np.ndarray:
    draws = uniform(stream_key(seed, "relay order"), np.array([first_decision]), count)[0]
    return np.argsort(draws) % 2 == 1
