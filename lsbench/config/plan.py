"""Sweeps and studies, expanded into jobs."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.types import Glob
from hydra.types import RunMode
from omegaconf import OmegaConf

from lsbench.config import catalog
from lsbench.config.compose import Composer
from lsbench.config.job import Job
from lsbench.config.overrides import MOST_RUNS, parse, spell
from lsbench.config.schema import GROUPS, OF_THE_SWEEP
from lsbench.core.errors import InputError, unknown

PAPER = ("advection2d", "advection3d", "redistance", "convergence")

Block = dict[str, list[Any]]
"""Keys with their values; its runs are the cross product."""


def read_block(words: Sequence[str], sweep: bool, composer: Composer) -> Block:
    block = {}
    for word in words:
        key, values = parse(word, sweep or word.lstrip("+").startswith("study="))
        if values and isinstance(values[0], Glob):
            if not composer.names(key):
                raise InputError(f"glob() chooses among the names of a config group such as method, not of {key}")
            values = values[0].filter(composer.names(key))
        if not values:
            raise InputError(f"'{word}' matches nothing")
        block[key] = values
    return block


def _study(name: Any, composer: Composer) -> list[Block]:
    files = catalog.options("study", composer.folders)
    if str(name) not in files:
        raise unknown("study", name, files)
    config: Any = OmegaConf.to_container(composer.load([f"+study='{name}'"], RunMode.MULTIRUN))
    study = config.get("study", {})
    for key in set(study) - {"description", "runs", "common"}:
        raise InputError(f"{files[str(name)]}: {unknown('key', key, ['description', 'runs', 'common'])}")
    runs, common = study.get("runs"), study.get("common", {})
    if not isinstance(runs, list) or not runs or not all(isinstance(entry, dict) for entry in (*runs, common)):
        raise InputError(f"{files[str(name)]}: a study needs 'runs:', a list of blocks of 'key: values' lines")

    def values(key: str, given: Any) -> list[Any]:
        if isinstance(given, str):
            return read_block([f"{key}={given}"], True, composer)[key]
        return given if isinstance(given, list) else [given]

    return [{key: values(key, given) for key, given in {**common, **entry}.items()} for entry in runs]


def _narrow(studies: list[list[Block]], user: Block) -> list[Block]:
    """Apply the command line to studies.

    A name that the studies list selects its runs. A new scenario or scheme replaces theirs, and a new method joins
    each study's first block, unless that block redistances. Any other key replaces the study's value.
    But a leaderboard's kinds are only selected, and another scenario joins one only if the user names it.
    """
    listed = {
        group: [name for study in studies for block in study for name in block.get(group, [])] for group in GROUPS
    }
    narrowed = []
    for study in studies:
        for position, block in enumerate(study):
            merged = {**block, **user}
            for group in set(GROUPS) & set(block) & set(user):
                is_open = group != "method" or (position == 0 and "redistance" not in block)
                is_open &= group != "scenario" or "leaderboard" not in block or "leaderboard" in user
                merged[group] = [n for n in user[group] if n in block[group] or (is_open and n not in listed[group])]
            if "leaderboard" in block:
                merged["leaderboard"] = [kind for kind in merged["leaderboard"] if kind in block["leaderboard"]]
            narrowed.append(merged)
    return narrowed


def _runs(blocks: list[Block], composer: Composer) -> list[dict[str, Any]]:
    """Every block's cross product. A group's key skips the configs that lack it, if another in the sweep has it."""
    if (total := sum(math.prod(map(len, block.values())) for block in blocks)) > MOST_RUNS:
        raise InputError(f"{total} runs is over the limit of {MOST_RUNS}")
    runs = [dict(zip(block, values, strict=True)) for block in blocks for values in itertools.product(*block.values())]

    def keys_of(run: dict[str, Any]) -> set[str]:
        defaults = composer.defaults(run)
        return {f"{group}.{key}" for group in GROUPS for key in defaults[group]}

    known = [keys_of(run) for run in runs]
    somewhere = set().union(*known)
    return [
        {k: v for k, v in run.items() if k in own or k not in somewhere} for run, own in zip(runs, known, strict=True)
    ]


def plan(user: Block, composer: Composer, config_dirs: tuple[str, ...]) -> list[Job]:
    """The jobs that the command line asks for."""
    user = dict(user)
    for key in OF_THE_SWEEP:
        if len(user.get(key, [])) > 1:
            raise InputError(f"{key} takes one value for the whole sweep")
    names = [name for name in user.pop("study", []) if name is not None]
    runs = _runs(_narrow([_study(name, composer) for name in names], user) if names else [user], composer)
    if not runs:
        chosen = {key: value for key, value in user.items() if key in (*GROUPS, "leaderboard")}
        raise InputError(f"no run of {', '.join(names)} matches {spell(chosen)}")
    return [Job.compose(composer, run, config_dirs) for run in runs]
