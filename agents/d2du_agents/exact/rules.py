"""The feasibility rules and the penalty, as linear inequalities.

The variables all lie in [0, 1]: `link[k, i]` (user i is on subchannel k), then the flags
`served[i]`, `unlicensed[i]` and `beside[i, j]` (j is the neighbour that sets i's penalty).
Rules about one subchannel need no row: only groups that keep them become columns.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from d2du_env import Instance
from d2du_env.core import cell_of, served_quotas


class Rules(NamedTuple):
    """Maximise rates + flag_value @ flags, where links @ on_links + flags @ on_flags ≤ limit."""

    on_links: sparse.csr_array  # [S × U, rows]
    on_flags: sparse.csr_array  # [flags, rows]
    limit: np.ndarray  # [rows]
    flag_value: np.ndarray  # [flags]


def rules_of(instance: Instance) -> Rules:
    n_users, max_held = instance.n_users, instance.max_subchannels_per_user
    weight_m = cell_of(instance).weight_m
    saving_m = weight_m.diagonal()[:, None] - weight_m
    payers, neighbours = np.nonzero(saving_m > 0)
    n_links = instance.n_subchannels * n_users

    # Each name is a stack of linear expressions, so that the rules read as they do on paper.
    variables = sparse.eye_array(n_links + 2 * n_users + len(payers), format="csr")
    link = [variables[start : start + n_users] for start in range(0, n_links, n_users)]
    served = variables[n_links : n_links + n_users]
    unlicensed = variables[n_links + n_users : n_links + 2 * n_users]
    beside = variables[n_links + 2 * n_users :]
    licensed_links, unlicensed_links = link[: instance.n_licensed], link[instance.n_licensed :]
    n_licensed, n_unlicensed = sum(licensed_links), sum(unlicensed_links, 0 * served)
    n_neighbours = sparse.eye_array(n_users, format="csc")[:, payers] @ beside
    is_lte = np.arange(n_users) < instance.n_lte
    n_served = sparse.csr_array(np.array([is_lte, ~is_lte], dtype=float)) @ served

    rows: list[tuple[Any, Any]] = [
        (-n_served, -np.array(served_quotas(instance))),
        (served - n_licensed, 0),
        (n_licensed + n_unlicensed - max_held * served, 0),
        (unlicensed - served, 0),
        (unlicensed - n_unlicensed, 0),
        (n_unlicensed - (max_held - 1) * unlicensed, 0),
        (n_neighbours - unlicensed, 0),
        (beside - unlicensed[neighbours], 0),
        # Implied for whole numbers, but it tightens the relaxation.
        *((links - unlicensed, 0) for links in unlicensed_links),
    ]
    matrix = sparse.vstack([left for left, _ in rows], format="csc").T
    matrix.eliminate_zeros()
    flag_m = [np.zeros(n_users), -weight_m.diagonal(), saving_m[payers, neighbours]]
    return Rules(
        on_links=matrix[:n_links],
        on_flags=matrix[n_links:],
        limit=np.concatenate([np.full(left.shape[0], limit, float) for left, limit in rows]),
        flag_value=instance.wifi_sensitivity * np.concatenate(flag_m),
    )
