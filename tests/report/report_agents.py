"""Outside agents for the tests, and the small comparison that they enter."""

import numpy as np

import d2du_agents


def quick(methods=("greedy",), **changes):
    return d2du_agents.evaluate(
        methods, **{"scenario": "small", "cells": 3, "bound": False, **changes}
    )


def numbers(frame):
    """All that must repeat exactly."""
    return frame.drop(columns="cpu_s")


class LargestGain:
    def __init__(self, env):
        pass

    def predict(self, observation, action_masks):
        return np.where(action_masks, observation["gain"], -np.inf).argmax(), None


class Constant:
    def __init__(self, action):
        self.action = action

    def predict(self, observation):
        return self.action, None


class GlobalDice:
    def __init__(self, env):
        pass

    def predict(self, observation, **given):
        return np.random.choice(np.flatnonzero(given["action_masks"])), None  # noqa: NPY002


def broken(env):
    raise RuntimeError("no <luck>")
