"""`d2du solve`: allocate one drop with one method."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from tabulate import tabulate

import d2du_agents
import d2du_env
from d2du_agents.cli.flags import CellFlags, parse, shown_as
from d2du_agents.experiment.specs import named_method, power_shares, split_options
from d2du_env import Instance, Score
from d2du_env.support import warn_of_idle_in_allocation


@dataclass(frozen=True)
class OneCellFlags:
    """What `solve` and `render` share."""

    method: str = "swap"
    """random, greedy, swap, go, best-gain, noisy-gain, priced-gain, anneal, milp, ppo or your own
    file.py:Class. Options follow a colon: go:iterations=1000."""
    seed: int = 0
    """Fixes the drop's draws and the method's."""
    overwrite: bool = False
    """Replace the file to be written, if it exists."""
    cells: CellFlags = field(default_factory=CellFlags)

    def method_and_options(self) -> tuple[Any, dict[str, Any]]:
        method, options = split_options(self.method)
        if "seed" in options:
            raise ValueError("the seed is no option of a method: give it with --seed")
        return named_method(method, options, Path.cwd()), options

    def environment_arguments(self) -> dict[str, Any]:
        arguments = self.cells.environment_arguments()
        if (n_instances := len(arguments.get("instances", ()))) > 1:
            raise ValueError(
                f"{self.cells.instances} holds {n_instances} instances; name one file, "
                "or compare methods on all of them with d2du evaluate"
            )
        return arguments

    def refuse_to_replace(self, path: Path | None) -> None:
        """Called before the work, so that none is wasted."""
        if path is not None and path.exists() and not self.overwrite:
            raise FileExistsError(f"{path} exists; choose another name or pass --overwrite")


@dataclass(frozen=True)
class _SolveFlags(OneCellFlags):
    """Allocate one drop with one method, and print the allocation and its score."""

    power_control: Annotated[str | None, shown_as("wmmse")] = None
    """Then set each link's power. Options follow a colon: wmmse:least_share=0.1."""
    json: bool = False
    """Print one JSON object in place of the table."""
    save_instance: Annotated[Path | None, shown_as("FILE")] = None
    """Also write the drop to this .npz or .mat file."""


def main(arguments: Sequence[str]) -> None:
    flags = parse(_SolveFlags, "solve", arguments)
    flags.refuse_to_replace(flags.save_instance)
    method, options = flags.method_and_options()
    cells = flags.environment_arguments()
    if "instances" in cells:
        (instance,) = cells["instances"]
    else:
        warn_of_idle_in_allocation(cells["scenario"], cells["layout"])
        instance = d2du_env.generate(cells["scenario"], flags.seed, layout=cells["layout"])
    if flags.power_control is not None:  # checked before a slow method runs
        power_shares(flags.power_control, instance, d2du_agents.solve("greedy", instance))
    allocation = d2du_agents.solve(method, instance, seed=flags.seed, **options)
    score = at_full_power = d2du_env.score(instance, allocation)
    power = None
    if flags.power_control is not None:
        power = power_shares(flags.power_control, instance, allocation)
        score = d2du_env.score(instance, allocation, power=power)
    if flags.save_instance is not None:
        d2du_env.save_instance(flags.save_instance, instance, overwrite=flags.overwrite)
    if flags.json:
        result = {"method": flags.method, "seed": flags.seed, **score.summary()}
        result |= {"n_lte": instance.n_lte, "n_licensed": instance.n_licensed}
        result |= {"user_rate": score.user_rate.tolist(), "allocation": (1 * allocation).tolist()}
        if power is not None:
            result |= {"power": power.tolist(), "full_power_objective": at_full_power.objective}
        print(json.dumps(result))
        return
    print(f"{flags.method}, seed {flags.seed}")
    print("", _users_table(instance, allocation, power, score), "", *_score_lines(score), sep="\n")
    if power is not None:
        print(
            f"power control  {score.objective - at_full_power.objective:+.3f} on full power, "
            f"with {(power[allocation] == 0).sum()} of {allocation.sum()} links silenced"
        )


def _users_table(
    instance: Instance, allocation: np.ndarray, power: np.ndarray | None, score: Score
) -> str:
    def link(user: int, subchannel: int) -> str:
        share = 1 if power is None else power[user, subchannel]
        if share == 1:
            return str(subchannel)
        return f"{subchannel}({10 * np.log10(share):.1f}dB)" if share else f"{subchannel}(off)"

    rows: list[tuple[Any, ...]] = [
        ("user", "kind", "x_m", "y_m", "bit/s/Hz", "licensed", "unlicensed")
    ]
    for user, (x_m, y_m) in enumerate(instance.tx_xy_m):
        held = np.flatnonzero(allocation[user])
        licensed, unlicensed = (
            " ".join(link(user, subchannel) for subchannel in held[in_band]) or "-"
            for in_band in (held < instance.n_licensed, held >= instance.n_licensed)
        )
        kind = "lte" if user < instance.n_lte else "d2d"
        rows.append((user, kind, x_m, y_m, score.user_rate[user], licensed, unlicensed))
    formats = ("", "", ".1f", ".1f", ".2f")
    return str(tabulate(rows, "firstrow", "plain", formats, disable_numparse=[5, 6]))


def _score_lines(score: Score) -> list[str]:
    return [
        f"objective      {score.objective:.3f}",
        f"sum-rate       {score.sum_rate:.3f} bit/s/Hz ({score.sum_rate_mbps:.2f} Mbit/s)",
        f"penalty        {score.penalty_m:.1f} m",
        f"Wi-Fi blocked  {score.wifi_blocked_share:.2%} of the cell",
        f"served         {score.lte_served} LTE users, {score.d2d_served} D2D pairs",
    ]
