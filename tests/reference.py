"""The paper's equations in plain NumPy: slow, and sharing no code with the compiled core."""

import itertools

import numpy as np

from d2du_env import Scenario, generate


def weight_m(own_radius_m, other_radius_m, distance_m):
    """The paper's four piecewise weights. There, LTE discs are the large ones."""
    large_m, small_m = max(own_radius_m, other_radius_m), min(own_radius_m, other_radius_m)
    if large_m == small_m:  # LTE beside LTE, and D2D beside D2D
        return distance_m if distance_m < 2 * large_m else 2 * large_m
    if own_radius_m == large_m:  # LTE beside D2D
        if distance_m <= large_m - small_m:
            return 2 * (large_m - small_m)
        if distance_m < large_m + small_m:
            return distance_m + large_m - small_m
        return 2 * large_m
    if distance_m <= large_m - small_m:  # D2D beside LTE
        return 0.0
    if distance_m < large_m + small_m:
        return distance_m + small_m - large_m
    return 2 * small_m


def user_penalties_m(instance, allocation):
    """[U]: what each user pays."""
    unlicensed = np.flatnonzero(np.asarray(allocation)[:, instance.n_licensed :].any(axis=1))
    xy_m, radius_m = instance.tx_xy_m, instance.interference_radius_m
    paid_m = np.zeros(instance.n_users)
    for user in unlicensed:
        weights_m = [
            weight_m(radius_m[user], radius_m[other], np.hypot(*(xy_m[user] - xy_m[other])))
            for other in unlicensed
            if other != user
        ]
        paid_m[user] = min(weights_m, default=2 * radius_m[user])
    return paid_m


def penalty_m(instance, allocation):
    return user_penalties_m(instance, allocation).sum()


def sinr(instance, allocation):
    """[U, S], and 0 where there is no link."""
    active = np.asarray(allocation, dtype=float)
    others = 1 - np.eye(instance.n_users)
    signal_mw = active * np.einsum("kjj->jk", instance.received_mw)
    interference_mw = np.einsum("ik,ij,kij->jk", active, others, instance.received_mw)
    return signal_mw / (instance.noise_mw + instance.wifi_mw.T + interference_mw)


def link_rates(instance, allocation):
    """[U, S], in bit/s/Hz of one licensed subchannel."""
    bits_per_s = instance.bandwidth_hz * np.log2(1 + sinr(instance, allocation))
    return bits_per_s / instance.bandwidth_hz[0]


def sum_rate(instance, allocation):
    return link_rates(instance, allocation).sum()


def objective(instance, allocation):
    charge = instance.wifi_sensitivity * penalty_m(instance, allocation)
    return sum_rate(instance, allocation) - charge


def quotas(instance):
    """How many LTE users and D2D pairs must be served."""
    n_lte = min(instance.n_lte, instance.n_licensed)
    seats_left = instance.n_licensed * instance.max_users_per_subchannel - n_lte
    return n_lte, min(instance.n_d2d, seats_left)


def within_limits(instance, allocation):
    """Every rule but the number served."""
    allocation = np.asarray(allocation, dtype=int)
    licensed = allocation[:, : instance.n_licensed].any(axis=1)
    unlicensed = allocation[:, instance.n_licensed :].any(axis=1)
    return bool(
        allocation.max() <= 1
        and allocation[: instance.n_lte].sum(axis=0).max() <= 1
        and allocation.sum(axis=0).max() <= instance.max_users_per_subchannel
        and allocation.sum(axis=1).max() <= instance.max_subchannels_per_user
        and licensed[unlicensed].all()
        and instance.may_use_unlicensed[unlicensed].all()
    )


def feasible(instance, allocation):
    served = np.asarray(allocation).any(axis=1)
    counts = (served[: instance.n_lte].sum(), served[instance.n_lte :].sum())
    return within_limits(instance, allocation) and counts == quotas(instance)


def feasible_allocations(instance):
    """Every feasible allocation. For tiny cells only."""
    users = range(instance.n_users)
    columns = [
        np.isin(users, group)
        for size in range(instance.max_users_per_subchannel + 1)
        for group in itertools.combinations(users, size)
        if sum(user < instance.n_lte for user in group) <= 1
    ]
    for choice in itertools.product(columns, repeat=instance.n_subchannels):
        allocation = np.column_stack(choice)
        if feasible(instance, allocation):
            yield allocation


def after_action(instance, allocation, user, action):
    """How many seats each user has on each subchannel afterwards; None if it means nothing."""
    n_seats = instance.max_users_per_subchannel
    give, take = divmod(action, instance.n_subchannels * n_seats + 1)
    held = np.flatnonzero(allocation[user])
    if give > len(held):
        return None
    after = allocation.astype(int)
    if give:
        after[user, held[give - 1]] -= 1
    if take:
        subchannel, seat = divmod(take - 1, n_seats)
        occupants = np.flatnonzero(allocation[:, subchannel])
        if seat > len(occupants):
            return None
        after[user, subchannel] += 1
        if seat < len(occupants):
            after[occupants[seat], subchannel] -= 1
            if give:
                after[occupants[seat], held[give - 1]] += 1
    return after


def legal_outcomes(instance, allocation, user, *, admitting):
    """{action: the allocation after it} for each legal action."""
    n_takes = instance.n_subchannels * instance.max_users_per_subchannel + 1
    outcomes = {}
    if not admitting or _others_can_fill_quota(instance, allocation, user):
        outcomes[0] = allocation
    for action in range(1, n_takes * (instance.max_subchannels_per_user + 1)):
        after = after_action(instance, allocation, user, action)
        if after is None or (after == allocation).all():
            continue
        if admitting:
            legal = after.sum() == allocation.sum() + 1 and within_limits(instance, after)
        else:
            legal = feasible(instance, after)
        if legal:
            outcomes[action] = after.astype(bool)
    return outcomes


def _others_can_fill_quota(instance, allocation, user):
    is_d2d = np.arange(instance.n_users) >= instance.n_lte
    served_or_to_come = allocation.any(axis=1) | (np.arange(instance.n_users) > user)
    quota = quotas(instance)[int(is_d2d[user])]
    return served_or_to_come[is_d2d == is_d2d[user]].sum() >= quota


def random_instance(seed):
    """A small cell, often crowded, overloaded, restricted, or without one kind of user or band."""
    rng = np.random.default_rng(seed)
    n_lte = int(rng.integers(5))
    scenario = Scenario(
        n_lte=n_lte,
        n_d2d=int(rng.integers(0 if n_lte else 1, 7)),
        n_licensed=int(rng.integers(1, 5)),
        n_unlicensed=int(rng.integers(5)),
        max_users_per_subchannel=int(rng.integers(1, 5)),
        max_subchannels_per_user=int(rng.choice([1, 2, 2, 3, 3, 4])),
        wifi_sensitivity=float(rng.choice([0, 0.1, 0.1, 1])),
        cell_radius_m=float(rng.choice([40, 100, 500])),
        unlicensed_bandwidth_hz=float(rng.choice([180e3, 1e6])),
        fading=str(rng.choice(["per_subchannel", "flat"])),
    )
    instance = generate(scenario, seed)
    if rng.random() < 0.3:
        instance = instance.replace(may_use_unlicensed=rng.random(scenario.n_users) < 0.6)
    if rng.random() < 0.3:
        instance = instance.replace(interference_radius_m=rng.uniform(0, 60, scenario.n_users))
    return instance
