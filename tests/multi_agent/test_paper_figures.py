"""What a report gives a paper: own measures and ids, training seeds, users' results and CDFs."""

import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from multi_agent_ids import brief, every_id, make

from d2du_agents import evaluate, make_policy, train
from d2du_agents.cli.main import main
from d2du_env import Bursty
from drawing import axes_of, figures_kept, points_of

ID = "D2DU-Dynamic-v0"
SMALL = brief(ID, env=ID, cells=5)
pytestmark = pytest.mark.filterwarnings("ignore:.*illegal actions")


def bits_per_mj(steps):
    return steps.delivered_bits.sum() / (steps.power_mw.sum() * 1e-3)


class Fixed:
    """Every user takes one action, or any if it is asked to sample."""

    def __init__(self, action, env_id=ID):
        inner = make(env_id).unwrapped
        self.observation_space = inner.user_observation_space
        self.action_space, self.action = inner.user_action_space, action

    def predict(self, observation, deterministic):
        rows = range(len(observation))
        return np.array(
            [self.action if deterministic else self.action_space.sample() for _ in rows]
        ), None


def steps_of(env_id, method, seed, policy_seed=0):
    env = make(env_id)
    policy, (observation, _), steps = (
        make_policy(method, env, policy_seed),
        env.reset(seed=seed),
        [],
    )
    while not env.unwrapped.episode.is_over:
        observation, *_ = env.step(policy.predict(observation)[0])
        steps.append(env.unwrapped.last_step)
    return steps


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    agents = {"mine": [Fixed(1), lambda env: Fixed(5)], "mute": Fixed(0)}
    with figures_kept():
        frame = evaluate(
            ["max-weight", "ppo"],
            agents=agents,
            measures={"bits_per_mj": bits_per_mj},
            reward=lambda step: -step.power_mw,
            out=out,
            **SMALL,
        )
        yield out, frame


def test_a_measure_is_its_function_of_the_episodes_steps(report):
    out, frame = report
    for row in frame[frame["method"] == "max-weight"].itertuples():
        steps = steps_of(ID, "max-weight", row.cell)
        power_mw = sum(step.power_mw.sum() for step in steps)
        bits = sum(step.delivered_bits.sum() for step in steps)
        assert row.bits_per_mj == pytest.approx(1e3 * bits / power_mw)
        assert row.own_reward == pytest.approx(-power_mw / len(steps))
        assert row.objective == pytest.approx(np.mean([step.team_reward[0] for step in steps]))
    assert "bits\\_per\\_mj" not in (table := (out / "tables/own-measures.md").read_text("utf-8"))
    assert "bits_per_mj" in table and "paid by &lt;lambda&gt;" in (out / "index.html").read_text(
        "utf-8"
    )


def test_an_agent_that_never_sends_has_no_delay_and_no_ratio(report):
    out, _ = report
    mute = pd.read_csv(out / "episodes.csv").query("method == 'mute'")
    assert mute[["mean_delay_ms", "fairness", "bits_per_mj"]].isna().all(axis=None)
    assert (mute["delivered_share"] == 0).all()
    lines = (out / "tables/summary.md").read_text("utf-8").splitlines()
    assert next(line for line in lines if line.startswith("| mute")).endswith("| – |")


def test_a_mean_leaves_out_the_cells_where_it_is_undefined(tmp_path):
    measures = {"rare": lambda steps: 7.0 if steps.xy_m[0, 0, 0] > 0 else np.nan}
    frame = evaluate(["random"], measures=measures, out=tmp_path, **SMALL)
    assert 0 < frame["rare"].isna().sum() < 5
    assert "| random | 7.000 (7.000 to 7.000) |" in (tmp_path / "tables/own-measures.md").read_text(
        "utf-8"
    )


def test_a_list_is_one_agents_training_seeds_and_it_comes_first(report):
    out, frame = report
    assert frame.loc[frame["method"] == "mine", "training_seed"].tolist() == [0] * 5 + [1] * 5
    page = (out / "index.html").read_text("utf-8")
    findings = page.partition("<li>")[2].split("<li>")
    assert "mine" in findings[0] and "deterministic=True" in page
    summary = (out / "tables/summary.md").read_text("utf-8")
    for line in ("| max-weight | central |", "| mine | local |", "| ppo | local |"):
        assert line in summary


def test_the_cdfs_are_those_of_the_users_and_the_transmissions(report):
    out, frame = report
    users = pd.read_csv(out / "users.csv").query("method == 'max-weight'")
    episodes = frame[frame["method"] == "max-weight"]
    by_cell = users.groupby("cell")["throughput_mbps"].sum()
    assert by_cell.tolist() == pytest.approx(episodes["throughput_mbps"].tolist())
    assert users["user"].tolist()[:5] == ["lte_0", "lte_1", "d2d_0", "d2d_1", "d2d_2"]
    steps = [step for cell in episodes["cell"] for step in steps_of(ID, "max-weight", cell)]
    sinr_db = 10 * np.log10(np.concatenate([step.sinr[step.power_mw > 0] for step in steps]))
    for figure, values, tolerance in (
        ("cdf-throughput", users["throughput_mbps"], 1e-6),
        ("cdf-delay", users["mean_delay_ms"].dropna(), 1e-6),
        ("cdf-sinr", sinr_db, 0.126),
    ):
        quantiles, shares = points_of(*axes_of(out, figure), "max-weight")
        for share, quantile in list(zip(shares, quantiles, strict=True))[37::100]:
            expected = np.percentile(values, share, method="inverted_cdf")
            assert quantile == pytest.approx(expected, abs=tolerance)


def test_sampled_play_differs_repeats_itself_and_is_named(tmp_path):
    request = {"methods": ["ppo"], "agents": {"mine": Fixed(0)}} | SMALL
    likeliest = evaluate(**request).groupby("method")["objective"].sum()
    sampled = evaluate(**request, deterministic=False, out=tmp_path)
    again = evaluate(**request, deterministic=False, workers=2)
    assert sampled["objective"].tolist() == again["objective"].tolist()
    assert (sampled.groupby("method")["objective"].sum() != likeliest).all()
    assert "deterministic=False" in (tmp_path / "index.html").read_text("utf-8")
    with pytest.raises(ValueError, match="deterministic was False"):
        evaluate(**request, out=tmp_path)


def test_a_new_or_edited_measure_is_computed_again_and_the_rest_is_kept(tmp_path):
    def run(**measures):
        return evaluate(["random"], measures=measures, out=tmp_path, **SMALL | {"cells": 1}).iloc[0]

    run()
    first = run(power=lambda steps: steps.power_mw.sum())
    assert run(power=lambda steps: steps.power_mw.sum())["cpu_s"] == first["cpu_s"]
    assert run(power=lambda steps: 2 * steps.power_mw.sum())["power"] == 2 * first["power"] > 0


@every_id
def test_measures_and_parts_reach_worker_processes(env_id):
    parts = {"traffic": "bursty", "extra_features": lambda step: step.age_ms, "info": "mask"}
    request = brief(
        env_id, env=env_id, cells=2, measures={"age": lambda s: s.age_ms.mean()}, **parts
    )
    here, apart = (evaluate(["random"], workers=n, **request).drop(columns="cpu_s") for n in (1, 2))
    pd.testing.assert_frame_equal(here, apart)
    assert (here["age"] > 0).all()


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"measures": {"a": lambda steps: steps.sinr}}, "'a' must return one number"),
        ({"measures": {"a": lambda steps: steps.snr}}, "'a' failed: AttributeError: a step has no"),
        ({"measures": {"fairness": len}}, "a name that the report does not use"),
        ({"measures": [len]}, "a dict from each name"),
        ({"agents": {"mine": []}}, "is empty"),
        ({"deterministc": False}, "did you mean 'deterministic'"),
        ({"env": "CartPole-v1"}, "has no report"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_named_before_anything_is_written(request_, cause, tmp_path):
    with pytest.raises((ValueError, TypeError), match=cause):
        evaluate(["random"], out=tmp_path, **SMALL | request_)
    assert not list(tmp_path.iterdir())


class FirstUserMuted(gym.ActionWrapper):
    def action(self, action):
        return np.r_[0, action[1:]]


@pytest.fixture
def own_ids():
    def muted(**settings):
        return FirstUserMuted(gym.make(ID, **settings))

    def normalized(**settings):
        return gym.wrappers.NormalizeObservation(gym.make(ID, **settings))

    for name, entry_point in {"Muted-v0": muted, "Normalized-v0": normalized}.items():
        gym.register(name, entry_point, kwargs=brief(ID, load=2))
    yield
    del gym.registry["Muted-v0"], gym.registry["Normalized-v0"]


def test_an_id_of_ones_own_keeps_its_wrappers_and_yields_to_a_sweep(own_ids):
    measures = {"first_mw": lambda steps: steps.power_mw[:, 0].sum()}
    request = {"cells": 2, "measures": measures, "sweep": {"load": [2, 4]}}
    own = evaluate(["sensing"], env="Muted-v0", workers=2, **request)
    ours = evaluate(["sensing"], env=ID, **brief(ID), **request)
    assert (own["first_mw"] == 0).all() and (ours["first_mw"] > 0).all()
    assert own["offered_load"].tolist() == ours["offered_load"].tolist()


def test_our_methods_are_not_fed_observations_that_a_wrapper_has_changed(own_ids):
    with pytest.warns(UserWarning, match="without the id's wrappers"):
        own = evaluate(["sensing"], env="Normalized-v0", cells=2)
    ours = evaluate(["sensing"], env=ID, cells=2, **brief(ID, load=2))
    assert own["objective"].tolist() == ours["objective"].tolist()


def test_the_command_imports_the_module_of_an_id(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "my_ids.py").write_text(
        "import gymnasium as gym\n"
        f"gym.register('Mine-v0', lambda **given: gym.make('{ID}', **given))"
    )
    flags = ["--methods", "random", "--cells", "1", "--subframes", "2", "--workers", "2"]
    assert main(["evaluate", "--env", "my_ids:Mine-v0", *flags, "--out", "report"]) == 0
    del gym.registry["Mine-v0"]
    assert "Mine-v0" in (tmp_path / "report/index.html").read_text("utf-8")
    assert main(["evaluate", "--env", "my_idz:Mine-v0"]) == 2
    assert "No module named 'my_idz'" in capsys.readouterr().err


def test_a_learner_that_cannot_honour_a_part_refuses_it(tmp_path):
    for part in ({"reward": bits_per_mj}, {"extra_features": bits_per_mj}):
        with pytest.raises(ValueError, match=f"cannot honour {next(iter(part))}"):
            train(env=ID, out=tmp_path / "run", **part)
    assert not list(tmp_path.iterdir())


def test_a_run_with_parts_resumes_and_plays_only_with_them(tmp_path, ctrl_c):
    env_id = "D2DU-Coexistence-v0"
    parts = {"reward": lambda step: -step.power_mw, "extra_features": lambda step: step.age_ms / 99}
    parts |= {"traffic": Bursty(burst_steps=2)}
    recipe = {"steps": 72, "rollout_cells": 2, "rollout_steps": 6, "validation_cells": 1}
    recipe |= {"signal": "reward", "hold_frames": 1, "varied_share": 0}
    with ctrl_c(rollout=2), pytest.raises(KeyboardInterrupt):
        train(env=env_id, out=tmp_path, **brief(env_id), **recipe, **parts)
    with pytest.raises(ValueError, match=r"started with traffic = Bursty\(burst_steps=2.0\)"):
        train(out=tmp_path, resume=True)
    with pytest.raises(ValueError, match="reward was '<lambda>"):
        train(out=tmp_path, resume=True, **parts | {"reward": lambda step: step.power_mw})
    train(out=tmp_path, resume=True, **parts)
    last = pd.read_csv(tmp_path / "seed-0/curves.csv").iloc[-1]
    request = brief(env_id, env=env_id, runs=[tmp_path], cells=1, split="validation")
    found = evaluate([], **request, **parts).iloc[0]
    assert last["step"] >= 72
    assert [found["objective"], found["own_reward"]] == pytest.approx(
        last[["objective", "own_reward"]].tolist()
    )
    with pytest.warns(UserWarning, match="trained with extra_features"):
        evaluate([], **request)
