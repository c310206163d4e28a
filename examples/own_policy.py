"""A hand-written policy in the report. Usage: python examples/own_policy.py [REPORT_FOLDER]"""

import sys

import numpy as np

import d2du_agents

PASS = 0


class Thrifty:
    """Takes the action that gains most, but passes when that gain, in bit/s/Hz, is small."""

    def __init__(self, env, least_gain=0.5):
        self.env, self.least_gain = env.unwrapped, least_gain

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        legal = self.env.action_masks()
        gain = np.where(legal, observation["gain"], -np.inf)
        if legal[PASS] and gain.max() < self.least_gain:
            return PASS, state
        return int(gain.argmax()), state


def main(out=None, cells=20):
    results = d2du_agents.evaluate(
        ["random", "greedy", "swap", "best-gain"],
        agents={"thrifty": Thrifty},
        scenario="small",
        cells=cells,
        out=out,
    )
    print(results.groupby("method", sort=False)["objective"].mean().round(1).to_string())
    return results


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "reports/own-policy")
