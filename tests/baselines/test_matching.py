"""`greedy`, `swap` and `blocking_pairs` against the paper's definitions in plain NumPy."""

import numpy as np
import pytest
from baseline_cases import AWKWARD, awkward_cells

import reference
from d2du_agents import blocking_pairs, solve
from d2du_env import Scenario, generate

TOLERANCE = 1e-9


def changed(allocation, *links):
    allocation = allocation.copy()
    for link in links:
        allocation[link] = not allocation[link]
    return allocation


def own_gain(cell, before, after, user, give, take):
    gain = reference.link_rates(cell, after)[user, take]
    if give is not None:
        gain -= reference.link_rates(cell, before)[user, give]
    added_m = reference.user_penalties_m(cell, after) - reference.user_penalties_m(cell, before)
    return gain - cell.wifi_sensitivity * added_m[user]


def is_approved(cell, before, user, give, take, partner):
    """The paper's definition of a swap-blocking pair."""
    if before[user, take] or before[partner, give]:
        return False
    after = changed(before, (user, give), (user, take), (partner, take), (partner, give))
    if not reference.feasible(cell, after):
        return False
    rate_gain = (reference.link_rates(cell, after) - reference.link_rates(cell, before)).sum(0)
    if rate_gain[min(give, take)] < -TOLERANCE:  # spares the slow penalties
        return False
    added_m = reference.penalty_m(cell, after) - reference.penalty_m(cell, before)
    gains = [
        rate_gain[subchannel] - cell.wifi_sensitivity * added_m * (subchannel >= cell.n_licensed)
        for subchannel in (give, take)
    ]
    gains += [own_gain(cell, before, after, user, give, take)]
    gains += [own_gain(cell, before, after, partner, take, give)]
    return min(gains) >= -TOLERANCE and max(gains) > TOLERANCE


def approved_swaps(cell, allocation, user):
    for give in np.flatnonzero(allocation[user]):
        for take, partner in np.argwhere(allocation.T):
            if is_approved(cell, allocation, user, give, take, partner):
                yield user, give, take, partner


def plain_blocking_pairs(cell, allocation):
    swaps = (s for user in range(cell.n_users) for s in approved_swaps(cell, allocation, user))
    return {swap for swap in swaps if swap[0] < swap[3]}


def assignments(cell, allocation, user):
    """{subchannel: the allocation with it} for those that the user has room on."""
    options = {k: changed(allocation, (user, k)) for k in np.flatnonzero(~allocation[user])}
    return {k: after for k, after in options.items() if reference.within_limits(cell, after)}


def plain_admission(cell, rate):
    """`rate(allocation, user, subchannel)` is what the user goes by."""
    allocation = np.zeros((cell.n_users, cell.n_subchannels), dtype=bool)
    for user in range(cell.n_users):
        options = assignments(cell, allocation, user)
        if rates := {k: rate(after, user, k) for k, after in options.items()}:
            allocation = options[max(rates, key=rates.get)]
    return allocation


def plain_greedy(cell):
    nobody = np.zeros((cell.n_users, cell.n_subchannels), dtype=bool)

    def rate_alone(_, user, subchannel):
        return reference.link_rates(cell, changed(nobody, (user, subchannel)))[user, subchannel]

    allocation = plain_admission(cell, rate_alone)
    lists = []
    for user in range(cell.n_users):
        n_open = cell.n_subchannels if cell.may_use_unlicensed[user] else cell.n_licensed
        rates = {k: rate_alone(None, user, k) for k in range(n_open) if not allocation[user, k]}
        lists.append(sorted(rates, key=rates.get, reverse=True))
    while any(lists):
        for user, preferences in enumerate(lists):
            if preferences:
                take = preferences.pop(0)
                after = changed(allocation, (user, take))
                pays = own_gain(cell, allocation, after, user, None, take) > 0
                if pays and reference.feasible(cell, after):
                    allocation = after
    return allocation


def plain_swap(cell):
    allocation = plain_admission(cell, lambda after, *link: reference.link_rates(cell, after)[link])
    last = None
    while not np.array_equal(allocation, last):
        last = allocation
        for user in range(cell.n_users):
            options = assignments(cell, allocation, user)
            utility = {k: own_gain(cell, allocation, options[k], user, None, k) for k in options}
            level = reference.objective(cell, allocation) + TOLERANCE
            for take in sorted(utility, key=utility.get, reverse=True):
                if utility[take] >= 0 and reference.objective(cell, options[take]) > level:
                    allocation = options[take]
                    break
            while swap := next(approved_swaps(cell, allocation, user), None):
                _, give, take, partner = swap
                links = (user, give), (user, take), (partner, take), (partner, give)
                allocation = changed(allocation, *links)
    return allocation


def crowded(seed):
    """Discs overlap, so that a swap across the bands changes several users' penalties."""
    scenario = Scenario.preset(
        "small", cell_radius_m=70, max_subchannels_per_user=3, wifi_sensitivity=0.05
    )
    return generate(scenario, seed)


CELLS = [reference.random_instance(seed) for seed in range(80)] + [crowded(s) for s in range(10)]


def test_greedy_follows_its_definition():
    for cell in CELLS:
        assert (solve("greedy", cell) == plain_greedy(cell)).all()


def test_swap_follows_algorithm_1():
    # The plain algorithm stops only when its own search finds no blocking pair.
    for cell in CELLS:
        assert (solve("swap", cell) == plain_swap(cell)).all()


@pytest.mark.slow
def test_blocking_pairs_lists_exactly_the_approved_swaps():
    n_across_bands = 0
    for cell in CELLS + [crowded(seed) for seed in range(10, 40)]:
        allocation = solve("random", cell)
        found = [(s.user, s.give, s.take, s.partner) for s in blocking_pairs(cell, allocation)]
        assert sorted(found) == sorted(plain_blocking_pairs(cell, allocation))
        n_across_bands += sum((s[1] < cell.n_licensed) != (s[2] < cell.n_licensed) for s in found)
    assert n_across_bands >= 20


@pytest.mark.parametrize("name", AWKWARD)
def test_swap_ends_exchange_stable(name):
    for cell in awkward_cells(name, 20):
        assert blocking_pairs(cell, solve("swap", cell)) == []


def test_swap_is_stable_by_the_plain_search_at_half_the_papers_size():
    cell = generate(Scenario(n_lte=5, n_d2d=11, n_licensed=5, n_unlicensed=10), 0)
    assert plain_blocking_pairs(cell, solve("swap", cell)) == set()


def test_only_a_feasible_allocation_can_be_checked():
    cell = crowded(0)
    with pytest.raises(ValueError, match=r"the allocation is infeasible: .* holds 3 LTE users"):
        blocking_pairs(cell, np.ones((cell.n_users, cell.n_subchannels)))
    with pytest.raises(ValueError, match="must have shape"):
        blocking_pairs(cell, np.ones((2, 2)))
