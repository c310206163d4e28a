import csv
import json
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import d2du_agents
from d2du_agents import cell_seeds, make_policy, solve
from d2du_agents.cli.main import main
from d2du_agents.experiment.stored import as_stored
from d2du_agents.ppo import runs
from d2du_agents.ppo.archive import read_archive, write_archive
from d2du_agents.ppo.networks import Network, load_network, save_network
from d2du_agents.ppo.recipe import Recipe, make_recipe
from d2du_agents.ppo.rollouts import rollout_env
from d2du_agents.seeds import MAX_CELLS, TRAINING_SEEDS
from d2du_agents.training.checkpoints import Checkpoint
from d2du_agents.training.config import TrainingConfig
from d2du_env import Scenario, Shortlist, generate, save_instance, score, violations

SMALL = Scenario.preset("small")
QUICK = ["--rounds", "3", "--rollout-cells", "2", "--siblings", "2", "--validation-cells", "2"]
BRIEF = ["--scenario", "small", "--steps", "400", *QUICK]  # four rollouts of 108 steps
STORED_RUN = Path(__file__).parents[1] / "data/run-v1"


def train(out, *flags):
    return main(["train", "--out", str(out), *map(str, flags)])


def layers(run, seed=0):
    return load_network(run / f"seed-{seed}/weights.npz").layers


def curve(run, name, column="validation/objective"):
    events = EventAccumulator(str(run / "tensorboard" / name)).Reload()
    return [(event.step, event.value) for event in events.Scalars(column)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run = tmp_path_factory.mktemp("runs") / "finished"
    assert train(run, *BRIEF, "--seeds", 0, 1, "--workers", 1) == 0
    return run


def test_a_run_holds_its_settings_and_its_curves_beside_the_baselines(finished):
    settings = json.loads((finished / "settings.json").read_text())
    assert settings["recipe"]["steps"] == 400
    assert Scenario(**settings["cells"]["scenario"]) == SMALL
    with (finished / "seed-0/curves.csv").open() as file:
        points = list(csv.DictReader(file))
    assert [int(point["step"]) for point in points] == [0, 108, 216, 324, 432]
    for name in ("objective", "sum_rate", "penalty_m"):
        shown = [value for _, value in curve(finished, "seed-0", f"validation/{name}")]
        assert shown == pytest.approx([float(point[name]) for point in points])
    cells = [generate(SMALL, seed) for seed in cell_seeds("validation", 2)]
    level = np.mean([score(cell, solve("swap", cell)).objective for cell in cells])
    assert curve(finished, "swap") == [(0, pytest.approx(level)), (400, pytest.approx(level))]
    assert (layers(finished, 0)["score.weight"] != layers(finished, 1)["score.weight"]).any()


def test_python_trains_and_resumes_as_the_command_does(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quick = {"rounds": 3, "rollout_cells": 2, "siblings": 2, "validation_cells": 2}
    run = d2du_agents.train(scenario="small", steps=400, seed=1, **quick)
    assert run.parent == Path("runs")
    np.testing.assert_equal(layers(run, 1), layers(finished, 1))
    assert d2du_agents.train(resume=True) == run
    with pytest.raises(ValueError, match="did you mean 'steps'"):
        d2du_agents.train(step=400)


def test_help_leads_with_the_common_flags(capsys):
    with pytest.raises(SystemExit):
        main(["train", "--help"])
    text = capsys.readouterr().out
    assert "None" not in text
    assert text.index("--out") < text.index("--steps") < text.index("--noise-figure-db")


@pytest.mark.slow
def test_training_raises_the_objective_on_unseen_cells():
    recipe = make_recipe(
        steps=40_000, rounds=4, rollout_cells=8, siblings=8, shortlist=6, batch_size=256
    )
    learner = TrainingConfig(recipe, {"scenario": SMALL}).learner(Checkpoint(seed=0))
    env, _ = rollout_env(
        recipe.replace(rollout_cells=128, siblings=1), {"scenario": SMALL}, np.random.default_rng(0)
    )

    def mean_return():
        env.seed(cell_seeds("validation", 1)[0])
        observation, total = env.reset(), 0.0
        for _ in range(4 * SMALL.n_users):
            masks = np.stack(env.env_method("action_masks"))
            actions, _ = learner.model.predict(observation, action_masks=masks, deterministic=True)
            observation, _, ended, infos = env.step(actions)
            total += sum(infos[index]["objective"] for index in np.flatnonzero(ended))
        return total / env.num_envs

    before, steps, rollout = mean_return(), 0, 0
    while steps < recipe.steps:
        rollout += 1
        steps += learner.learn(rollout, steps)[0]
    assert mean_return() > before + 1


def test_an_interrupted_run_resumes_to_the_same_weights_and_curves(
    finished, tmp_path, monkeypatch, capsys, ctrl_c
):
    monkeypatch.chdir(tmp_path)
    with ctrl_c(rollout=3):
        assert main(["train", *BRIEF]) == 130
    assert "d2du train --resume --out runs" in capsys.readouterr().err
    assert main(["train", "--resume"]) == 0
    (run,) = Path("runs").iterdir()
    np.testing.assert_equal(layers(run), layers(finished))
    assert curve(run, "seed-0") == curve(finished, "seed-0")


def test_a_setting_that_a_stored_run_lacks_has_its_default(tmp_path, capsys):
    brief = ["--scenario", "small", "--steps", 1, *QUICK[2:]]
    assert train(tmp_path, *brief) == 0
    settings = json.loads((tmp_path / "settings.json").read_text())
    del settings["recipe"]["rounds"]
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    capsys.readouterr()
    assert train(tmp_path, "--resume") == 0
    assert "--rounds" not in capsys.readouterr().out.partition("d2du evaluate")[2]


@pytest.mark.slow
def test_a_cluster_trains_the_same_weights(finished, tmp_path, cluster):
    assert train(tmp_path, *BRIEF, "--seeds", 0, 1, "--scheduler", cluster[0]) == 0
    for seed in (0, 1):
        np.testing.assert_equal(layers(tmp_path, seed), layers(finished, seed))


def test_a_run_stored_in_version_1_resumes_and_plays(tmp_path):
    run = shutil.copytree(STORED_RUN, tmp_path / "run")
    cell = generate(SMALL, 0)
    assert violations(cell, solve("ppo", cell, weights=run)) == []
    stored = curve_steps(run)
    assert train(run, "--resume") == 0
    assert curve_steps(run) == [*stored, 324, 432]


def test_a_setting_that_a_stored_run_lacks_means_its_default(tmp_path, capsys):
    run = shutil.copytree(STORED_RUN, tmp_path / "run")
    settings = json.loads((run / "settings.json").read_text())
    header, state = read_archive(run / "seed-0/checkpoint.npz", "d2du checkpoint")
    for stored in (settings, header["settings"]):
        del stored["recipe"]["gamma"], stored["cells"]["scenario"]["shadowing_db"]
    (run / "settings.json").write_text(json.dumps(settings))
    write_archive(run / "seed-0/checkpoint.npz", "d2du checkpoint", header, state)
    assert train(run, "--resume", "--shadowing-db", 6) == 2
    assert "shadowing_db was 4.0, is now 6.0" in capsys.readouterr().err
    assert train(run, "--resume") == 0
    assert curve_steps(run)[-1] == 432


def curve_steps(run):
    with (run / "seed-0/curves.csv").open() as file:
        return [int(point["step"]) for point in csv.DictReader(file)]


def cut_short(run):
    path = run / "seed-0/checkpoint.npz"
    path.write_bytes(path.read_bytes()[:5000])


def flip_a_bit(run):
    path = run / "seed-0/checkpoint.npz"
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


def add_a_layer(run):
    path = run / "seed-0/checkpoint.npz"
    header, state = read_archive(path, "d2du checkpoint")
    write_archive(path, "d2du checkpoint", header, state | {"extra.weight": np.ones(3)})


def copying(source):
    return lambda run: shutil.copy(run / source, run / "seed-0/checkpoint.npz")


@pytest.mark.parametrize(
    ("damage", "flags", "cause"),
    [
        (cut_short, [], "damaged"),
        (flip_a_bit, [], "damaged"),
        (add_a_layer, [], "do not fit the policy"),
        (copying("seed-1/checkpoint.npz"), [], "another run (seed was 1, is now 0)"),
        (copying("seed-0/weights.npz"), [], "not a d2du checkpoint"),
        (lambda run: (run / "seed-0/checkpoint.npz").unlink(), [], "is missing"),
        (lambda run: (run / "settings.json").write_text("{"), [], "settings.json is damaged"),
        (lambda run: None, ["--hidden", 8], "hidden was 64, is now 8"),
        (lambda run: None, ["--n-d2d", 5], "n_d2d was 6, is now 5"),
    ],
)
def test_a_bad_resume_is_named_and_changes_nothing(
    finished, tmp_path, capsys, damage, flags, cause
):
    run = shutil.copytree(finished, tmp_path / "run")
    damage(run)
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    assert train(run, "--resume", *flags) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in run.rglob("*") if path.is_file()} == before


def test_a_run_is_never_overwritten(finished, capsys):
    assert train(finished, *BRIEF) == 2
    assert "is in use" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--steps", 0], "steps"),
        (["--learning-rate", "nan"], "learning_rate"),
        (["--seeds", 1, 1], "a seed twice"),
        (["--device", "abacus"], "cannot use the device 'abacus'"),
        (["--network-rounds", 3], "network_rounds needs the priced policy"),
        (["--policy", "priced", "--rounds", 1], "at least 2 rounds"),
        (["--policy", "stock", "--mix"], "mix changes the drop's size"),
        (["--rollout-cells", 4096, "--siblings", 16], "limit"),
        (["--rounds", 10_000], "past the limit"),
        (["--resume"], "there is no run"),
    ],
)
def test_bad_settings_are_named_before_anything_is_written(tmp_path, capsys, flags, cause):
    assert train(tmp_path / "run", *flags) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("cells", ["--scenario small --gain-db -30", "--layout", "--instances"])
@pytest.mark.slow
def test_the_printed_command_evaluates_on_the_cells_trained_on(
    tmp_path, monkeypatch, capsys, cells
):
    monkeypatch.chdir(tmp_path)
    layout = Path("my devices.csv")
    layout.write_text("kind,x_m,y_m,rx_x_m,rx_y_m\nlte,90,0,,\nd2d,0,50,5,55\nd2d,9,-70,9,-60\n")
    instances = [generate(SMALL, seed) for seed in range(5)]
    for number, instance in enumerate(instances):
        save_instance(f"cells/{number}.npz", instance)
    source = cells.split() + {"--layout": [layout], "--instances": ["cells"]}.get(cells, [])
    run = Path("shipped")  # on its own, that word names the shipped run
    assert train(run, *source, "--steps", 1, *QUICK) == 0
    assert curve_steps(run) == [0, 4 * 3 * (3 if cells == "--layout" else 9)]
    printed = capsys.readouterr().out.splitlines()[-1]
    assert train(run, "--resume") == 0
    assert capsys.readouterr().out.splitlines()[-1] == printed

    command = shlex.split(printed.partition("d2du ")[2])
    assert Path(command[2]) == run and command[2] != "shipped" and "--rounds=3" in command
    quick = "--methods greedy --cells 1 --no-bound --trade-off-cells 0 --workers 1 --out report"
    assert main([*command, *quick.split()]) == 0
    trained = json.loads((run / "settings.json").read_text())
    evaluated = Path("report/settings.json").read_text()
    for name in trained["cells"].keys() - {"split"}:
        assert json.dumps(trained["cells"][name]) in json.dumps(json.loads(evaluated))


def test_the_mix_varies_the_cells_and_siblings_share_one():
    recipe, rng, cells = (
        make_recipe(mix=True, rollout_cells=4, siblings=2),
        np.random.default_rng(0),
        [],
    )
    for _ in range(12):
        env, n_steps = rollout_env(recipe, {"scenario": Scenario()}, rng)
        assert all(seed in TRAINING_SEEDS for seed in env.unwrapped._seeds)
        env.reset()
        instances = env.get_attr("instance")
        assert instances[::2] == instances[1::2]
        assert instances[0] != instances[2]
        assert n_steps == 12 * instances[0].n_users
        cells += instances
    pairs = {cell.n_d2d for cell in cells}
    assert len(pairs) > 3 and pairs <= set(range(10, 35))
    assert len({cell.wifi_sensitivity for cell in cells}) > 10


def test_priced_gain_plays_the_rounds_around_a_priced_rollout():
    recipe = make_recipe(policy="priced", rollout_cells=2, siblings=2)
    env, n_steps = rollout_env(recipe, {"scenario": Scenario()}, np.random.default_rng(0))
    env = env.venv  # without the siblings' baseline
    env.reset()
    cells, handed = env.get_attr("instance"), env.get_attr("allocation")
    steps = [env.step(np.arange(4) % 2) for _ in range(n_steps)]
    assert n_steps == 2 * 32 and steps[-1][2].all() and not steps[-2][2].any()
    for index, cell in enumerate(cells):
        single = gym.make("D2DU-v0", instances=[cell])
        policy, _ = make_policy("priced-gain", single), single.reset()
        for _ in range(9 * 32):
            if single.step(policy.act())[2]:
                break
        assert (single.unwrapped.allocation == handed[index]).all()
        gained = steps[-1][3][index]["objective"] - score(cell, handed[index]).objective
        assert sum(step[1][index] for step in steps) == pytest.approx(gained, abs=1e-3)


def test_the_shipped_run_has_the_recipe_of_its_command():
    settings = runs.run_settings(runs.SHIPPED)
    recipe = make_recipe(policy="priced", mix=True, steps=settings["recipe"]["steps"])
    assert Recipe(**settings["recipe"]) == recipe


def test_a_stored_priced_run_plays_as_it_did_and_trains_on(tmp_path):
    run = shutil.copytree(STORED_RUN.with_name("run-v1-priced"), tmp_path / "run")
    with (run / "seed-0/curves.csv").open() as file:
        *_, last = csv.DictReader(file)
    cells = [generate(SMALL, seed) for seed in cell_seeds("validation", 2)]
    played = [score(cell, solve("ppo", cell, weights=run, rounds=4)).objective for cell in cells]
    assert np.mean(played) == pytest.approx(float(last["objective"]))
    before = layers(run)
    assert train(run, "--resume") == 0
    assert (layers(run)["row_weights.bias"] != before["row_weights.bias"]).any()


def test_the_splits_never_overlap():
    validation, test = cell_seeds("validation", MAX_CELLS), cell_seeds("test", MAX_CELLS)
    assert validation[-1] < test[0] and test[-1] < TRAINING_SEEDS.start


@pytest.mark.parametrize("policy", ["rows", "priced", "stock", "stock-shortlist"])
def test_exported_weights_choose_as_the_torch_policy_does(tmp_path, policy):
    config = TrainingConfig(
        make_recipe(policy=policy, rollout_cells=2, epochs=1, rounds=3), {"scenario": SMALL}
    )
    learner = config.learner(Checkpoint(seed=0))
    learner.learn(1, 0)
    with torch.no_grad():  # so that every layer matters
        for parameter in learner.model.policy.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    save_network(tmp_path / "w.npz", Network(as_stored(config.settings()), learner.actor_layers()))
    assert_same_choices(learner.model, tmp_path / "w.npz", "small", listed=policy != "stock")


@pytest.mark.parametrize("run", [runs.SHIPPED, runs.FIRST_SHIPPED], ids=lambda run: run.name)
def test_the_shipped_weights_choose_as_the_torch_policy_does(run):
    path = runs.trained_agents(run)[0].weights
    network = load_network(path)
    config = TrainingConfig(make_recipe(**network.settings["recipe"]), {"scenario": SMALL})
    model = config.learner(Checkpoint(seed=0)).model
    state = {name: torch.tensor(layer) for name, layer in network.layers.items()}
    model.policy.mlp_extractor.forward_actor.load_state_dict(state)
    assert_same_choices(model, path, "paper", listed=True)


def assert_same_choices(model, weights, scenario, listed):
    network = load_network(weights)
    is_priced = network.policy == "priced"  # it then plays the first two of three rounds
    plain = gym.make("D2DU-v0", scenario=scenario, rounds=3 if is_priced else 12)
    turns_left = 2 * Scenario.preset(scenario).n_users if is_priced else np.inf
    ours = make_policy("ppo", plain, weights=weights, temperature=0)
    env = Shortlist(plain, model.action_space.n - 1, network.ranking) if listed else plain
    observation, _ = env.reset(seed=3)
    ended, actions = False, set()
    while not ended and (turns_left := turns_left - 1) >= 0:
        masks = env.get_wrapper_attr("action_masks")()
        with torch.no_grad():
            tensors, _ = model.policy.obs_to_tensor(observation)
            logits = model.policy.get_distribution(tensors).distribution.logits[0].numpy()
        theirs = np.where(masks, logits, -np.inf).argmax()
        assert ours.act() == (env.listed_actions[theirs] if listed else theirs)
        actions.add(theirs)
        observation, _, ended, _, _ = env.step(theirs)
    assert len(actions) > 2 - is_priced
