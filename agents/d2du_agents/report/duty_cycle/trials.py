"""One entrant for one episode: the job that workers run."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from d2du_agents.report.playing import global_generators_seeded, play
from d2du_agents.report.trials import Referee, Result, Trial, error_in_words

HARMS = ("wifi_kept", "wifi_kept_worst", "wifi_deferring_share")
_FROM_LAST_INFO = (
    "objective",
    "mean_sum_rate",
    "mean_sum_rate_mbps",
    "mean_penalty_m",
    "mean_wifi_blocked_share",
    *HARMS,
    "mean_duty_cycle",
    "channel_switches",
    "messages",
)
MEASURES = (*_FROM_LAST_INFO, "illegal_actions")
_FROM_SUBFRAME = ("subframe_kind", "channel", "sum_rate_mbps", "penalty_m", "wifi_blocked_share")


class EpisodeReferee(Referee):
    """A result holds `MEASURES` and a table of `subframes`, or else just an `error`."""

    def __call__(self, trial: Trial) -> Result:
        with self._one_at_a_time:  # the global generators are shared among threads
            try:
                return self._episode(trial)
            except (Exception, SystemExit) as error:
                return {"error": error_in_words(error)}

    def _episode(self, trial: Trial) -> Result:
        cell = trial.cell
        seed = int(np.random.SeedSequence([self._seed, cell.seed]).generate_state(1)[0])
        arguments = {"rounds": self._rounds, "disable_env_checker": True, **cell.arguments}
        with global_generators_seeded(seed):
            make_env = partial(gym.make, "D2DU-DutyCycle-v0", **arguments)
            env, policy = self._players[trial.label].start(make_env, seed)
        n_licensed = cell.arguments["scenario"].n_licensed
        subframes, n_illegal = [], 0
        with global_generators_seeded(seed), env:
            for _, info in play(env, policy, seed=cell.seed):
                n_illegal += info["illegal_action"]
                if "finished_subframe" in info:
                    subframes.append(_record(info["finished_subframe"], n_licensed))
        return {
            **{name: info[name] for name in _FROM_LAST_INFO},
            "illegal_actions": int(n_illegal),
            "subframes": {name: [row[name] for row in subframes] for name in subframes[0]},
        }


def _record(finished: dict[str, Any], n_licensed: int) -> dict[str, Any]:
    return {name: finished[name] for name in (*_FROM_SUBFRAME, *HARMS)} | {
        "unlicensed_users": int(finished["allocation"][:, n_licensed:].any(axis=1).sum()),
        "busy_users": int(finished["sensed_busy"][finished["channel"]].sum()),
    }
