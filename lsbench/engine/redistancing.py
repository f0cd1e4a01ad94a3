"""Which redistancer a job gets."""

from typing import Any

from lsbench.config import catalog
from lsbench.config.build import RESERVED, Builder
from lsbench.config.compose import Composer
from lsbench.config.job import Job
from lsbench.core import InputError, Method
from lsbench.core.errors import unknown
from lsbench.core.redistancer import Redistancer

_TIMING = ("every", "tolerance")


def chosen_scheme(job: Job, method: Method, shocks: bool | None, in_fluid: bool = False) -> dict[str, Any]:
    """The ``redistance`` node, with ``auto`` decided. ``shocks`` is the motion's, or None in a prescribed flow."""
    node = job.settings.redistance
    if node["name"] != "auto":
        return node
    chosen: dict[str, Any] = {"name": "none"}
    if shocks is not None:
        from lsbench.methods.redistance.auto import suited_scheme  # which loads every family of methods

        chosen = suited_scheme(method, shocks, in_fluid)
    return chosen | {key: value for key, value in node.items() if key not in RESERVED}


def build_redistancer(job: Job, method: Method, node: dict[str, Any], builder: Builder) -> Redistancer | None:
    if node["name"] == "none":
        for name in set(node) - {*RESERVED, *_TIMING}:
            raise unknown("key", f"redistance.{name}", [f"redistance.{key}" for key in _TIMING])
        for name in (key for key in _TIMING if key in node and "redistance" not in job.overrides):
            raise InputError(f"redistance.{name} needs a scheme: add, for example, redistance=hnewton")
        return None
    redistancer = builder.build(node, "redistance", Redistancer)  # type: ignore[type-abstract]
    if not redistancer.supports(method):
        pair = f"redistance={node['name']} does not work with method={job.settings.method['name']}"
        raise InputError(f"{pair}. These pairs do:\n{_supported_pairs()}")
    return redistancer


def _supported_pairs() -> str:
    composer, builder = Composer(()), Builder(())

    def built(group: str, kind: type) -> dict[str, Any]:
        names = set(catalog.options(group, ())) - {"none", "auto"}
        return {name: builder.build(composer.defaults({group: name})[group], group, kind) for name in sorted(names)}

    methods = built("method", Method)
    return "\n".join(
        f"  redistance={name}: {', '.join(key for key, method in methods.items() if scheme.supports(method))}"
        for name, scheme in built("redistance", Redistancer).items()
    )
