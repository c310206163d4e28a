"""The Python entry points, and the study of each environment."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from d2du_agents.experiment.cells import Cells
from d2du_agents.experiment.entrants import Entrant, gather_entrants
from d2du_agents.experiment.pipeline import run_study
from d2du_agents.experiment.study import Study
from d2du_agents.method import Method
from d2du_agents.problems import PROBLEMS, problem_posed_by, resolved
from d2du_agents.report.document import report_files
from d2du_agents.studies.reproduction import Reproduction
from d2du_env import Instance, Layout, Scenario
from d2du_env.core import DEFAULT_ROUNDS
from d2du_env.support import spec_of, suggest_own

_TRADE_OFF_CELLS = 5


def evaluate(
    methods: Sequence[str | Method] | None = None,
    *,
    env: str = "D2DU-v0",
    runs: Sequence[str | os.PathLike[str]] = (),
    agents: Mapping[str, Any] | None = None,
    deterministic: bool = True,
    measures: Mapping[str, Callable[[Any], float]] | None = None,
    scenario: Scenario | str | None = None,
    layout: Layout | None = None,
    instances: Sequence[Instance] | None = None,
    cells: int | None = None,
    split: str = "test",
    seed: int = 0,
    rounds: int = DEFAULT_ROUNDS,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    bound: bool = True,
    trade_off_cells: int = _TRADE_OFF_CELLS,
    power_control: str | None = None,
    time_limit_s: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    allow_pickle: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Compare methods and agents on the same drops, and return a row for each method and drop.

    A method or agent that fails gives a warning, and rows with an `error` and no numbers.

    Args:
        methods: Names of the problem's methods, with any options as in `"go:iterations=10000"`, or
            your own `Method` objects. The default is the quicker methods, and the shipped agent
            unless you give `runs`.
        env: One of D2DU's ids, or an id that you registered around a multi-agent one.
        runs: Folders that `train` wrote, or `"shipped"`.
        agents: Your agents by name. Each is an object with Stable-Baselines3's `predict`, a
            function that makes one from the environment, `"module:function"`, or the path of a
            saved model. A list of those holds the training seeds of one agent.
        deterministic: Whether agents take their likeliest actions. Otherwise they sample.
        measures: Your own columns by name, for a multi-agent id. Each is a function of an episode's
            steps.
        scenario: The scenario, as in `gym.make`.
        layout: Fixed positions, as in `gym.make`.
        instances: Your own drops, in place of a scenario.
        cells: The number of drops. The default is 20, or all of the instances.
        split: Whether to play the `"test"` or the `"validation"` drops.
        seed: The seed of the methods' own random choices. It does not choose the drops.
        rounds: The most turns that each user has, in the allocation problem.
        sweep: One setting's name and its values, at each of which the comparison is made.
        bound: Whether to compute each drop's upper bound, in the allocation problem.
        trade_off_cells: The number of drops for the report's figure of rate against the harm to
            Wi-Fi. With 0, the figure is left out.
        power_control: `"wmmse"` adds a row for each method's allocation under power control.
        time_limit_s: A method or agent that takes longer on one drop has failed.
        out: A folder for the report. Drops that are already finished in it are kept.
        overwrite: Whether to replace the report in `out`, and not resume it.
        allow_pickle: Whether to load saved Stable-Baselines3 models, which can run any code.
        workers: The number of local processes, or None for one per core.
        scheduler: The address of a dask scheduler, whose workers then play the drops.
        **settings: The environment's settings, as in `gym.make`, and the options of its report.
    """
    shared = {"seed": seed, "rounds": rounds, "time_limit_s": time_limit_s}
    shared |= {"deterministic": deterministic}
    shared |= {"bound": bound, "trade_off_cells": trade_off_cells}
    source = {"scenario": scenario, "layout": layout, "instances": instances}
    if power_control is not None:
        settings["power_control"] = power_control
    if measures is not None:
        settings["own_measures"] = measures
    study = make_study(env, cells, split, shared, source | settings)
    results = run_study(
        study,
        entrants_of(study, methods, runs, agents, allow_pickle),
        report_files,
        sweep=sweep,
        out=out,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )
    notes = [note for row in results.rows for note in row.notes]
    for problem in results.failures + results.caveats + notes:
        warnings.warn(problem, stacklevel=2)
    return results.frame()


def reproduce(
    cells: int = 80,
    *,
    seed: int = 0,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Measure the points of the paper's figures and claims, and return a row per point and drop.

    The arguments are those of `evaluate`. The folder `out` gets the figures, and the paper's claims
    beside our values.
    """
    study = Reproduction(cells=Cells(cells, "test"), seed=seed)
    pool: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    results = run_study(study, [], report_files, sweep=sweep, out=out, overwrite=overwrite, **pool)
    for caveat in results.caveats:
        warnings.warn(caveat, stacklevel=2)
    return study.frame(results)


def make_study(
    env: str, count: int | None, split: str, shared: dict[str, Any], settings: dict[str, Any]
) -> Study:
    """`settings` go to the study or to its cells; `shared` go to the study if it has them."""
    spec, settings = spec_of(env), dict(settings)
    problem = problem_posed_by(spec)
    kind = resolved(problem.study)
    options = {field.name for field in fields(kind)} - {"cells", "env", "problem"}
    if spec.id in PROBLEMS:  # an id of the user's may have any keyword
        known = [*options - {"deterministic", "time_limit_s"}, *kind.setting_names(problem)]
        suggest_own(evaluate, settings, known)
    if (
        shared.get("trade_off_cells") not in (None, 0, _TRADE_OFF_CELLS)
        and "trade_off_cells" not in options
    ):
        warnings.warn(f"trade_off_cells does nothing: {env} has no trade-off", stacklevel=3)
    if "power_control" in settings.keys() - options:
        raise ValueError(f"power_control follows an allocation of D2DU-v0, and not of {env}")
    if "own_measures" in settings.keys() - options:
        raise ValueError(f"measures need the steps of a multi-agent id, and {env} has none")
    own = {name: settings.pop(name) for name in options & settings.keys()}
    own |= {name: shared[name] for name in options & shared.keys()}
    cells = kind.cells_of(spec, count, split, settings)
    return kind(cells=cells, env=spec.id, problem=problem, **own)


def entrants_of(
    study: Study, methods: Any, runs: Any, agents: Any, allow_pickle: bool
) -> list[Entrant]:
    """With `methods` None: the study's own, and the shipped agent unless `runs` gives others."""
    if methods is None:
        methods = study.default_methods
        if not runs and not study.every_shipped_seed:
            methods = [*methods, "ppo"]
        elif not runs and study.problem.shipped is not None:
            runs = ["shipped"]
    entrants = gather_entrants(study.problem, methods, runs, agents, allow_pickle=allow_pickle)
    if study.deterministic:
        return entrants
    if all(entrant.kind == "classical" for entrant in entrants):
        warnings.warn("deterministic=False does nothing: no agent takes part", stacklevel=3)
    return [entrant.sampling() for entrant in entrants]
