"""Programs as users wrote them against a release, and a description of all that it offers.

With a release's checkout first on PYTHONPATH, ``python programs.py tests/data/releases/COMMIT.json`` records both.
"""

import ast
import importlib
import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np

import lsbench
from lsbench.api import make_job
from lsbench.config import catalog

GRID = lsbench.Grid((0, 0), 1 / 32, (32, 32))
X, Y = np.meshgrid(*GRID.axes, indexing="ij")
DROP = np.hypot(X - 0.5, Y - 0.7) - 0.15
TURNING, RIGHTWARD = (0.5 - Y, X - 0.5), (1 + 0 * X, 0 * X)


def described(array):
    return {"shape": list(array.shape), "type": str(array.dtype), "can be written": bool(array.flags.writeable)}


def stepped(phi, velocity, steps, dt, **keys):
    tracker = lsbench.Tracker(GRID, phi, **keys)
    for _ in range(steps):
        tracker.step(velocity, dt)
    return tracker


def tracker_defaults():
    tracker = stepped(DROP, TURNING, 15, 0.04)
    return {
        "method": type(tracker.method).__name__,
        "volume": tracker.volume(),
        "types": [type(value).__name__ for value in (tracker.volume(), tracker.time, tracker.steps, tracker.phi)],
        "clock": [tracker.time, tracker.steps],
        "sample": tracker.sample([[0.3, 0.6], [0.4, 0.8]]).tolist(),
        "grids": [tracker.grid == GRID, tracker.method.grid == GRID],
    }


def tracker_from_a_steep_array():
    return lsbench.Tracker(GRID, 50 * ((X - 0.5) ** 2 + (Y - 0.5) ** 2 - 0.09), method="cubic").phi[16, ::4].tolist()


def tracker_that_redistances():
    return stepped(DROP, TURNING, 13, 0.04, method="garmls", redistance="hnewton").volume()


def redistancing():
    found = lsbench.redistance((X - 0.5) ** 2 + (Y - 0.5) ** 2 - 0.09)
    return described(found) | {"values": found[16, ::4].tolist()}


def a_run():
    result = lsbench.run(method="cubic", scenario="zalesak", resolution=40, steps=12)
    row = result.metrics.iloc[-1]
    return {
        "columns": dict.fromkeys(result.metrics.columns, True),
        "history": dict.fromkeys(result.history.columns, True),
        "figures": {key: float(row[key]) for key in ("step", "time", "volume_pct", "shape_error")},
        "folder": result.folder,
        "sample": described(result.sample([[0.5, 0.5]])),
    }


def pool_in_a_channel():
    tracker = stepped(Y - 0.5, RIGHTWARD, 25, 0.02, method="linear")
    return [tracker.volume(), tracker.method.grid == GRID]


def liquid_round_a_bubble():
    return stepped(-DROP, TURNING, 50, 0.04, method="garmls").volume()


def particles_leave_and_come_back():
    return stepped(np.hypot(X - 0.8, Y - 0.8) - 0.15, TURNING, 20, 0.08, method="pfmls").volume()


def editing_phi():
    tracker = lsbench.Tracker(GRID, X - 0.4, method="linear")
    phi = tracker.phi
    phi *= -1
    return described(phi) | {"edited": phi[0, 0], "state": tracker.phi[0, 0]}


def declared_orders():
    return {name: lsbench.Tracker(GRID, DROP, method=name).method.order for name in ("pfmls", "pfmls_plus", "gals")}


def drop_cut_by_an_inlet():
    return stepped(np.hypot(X - 0.05, Y - 0.5) - 0.25, RIGHTWARD, 15, 0.02, method="garmls").volume()


def named_inflows():
    return [stepped(Y - 0.3, RIGHTWARD, 20, 0.02, method="garmls", inflow=k).volume() for k in ("outside", "inside")]


def geometry():
    tracker = lsbench.Tracker(GRID, DROP, method="garmls")
    found = {name: getattr(tracker, name) for name in ("distance", "normal", "curvature")}
    return {name: described(array) | {"value": array[..., 12, 19].tolist()} for name, array in found.items()}


def growing_and_resetting():
    tracker = lsbench.Tracker(GRID, DROP, method="garmls", redistance="auto")
    returned = [tracker.step_normal(0.5 + X, 0.05, curvature=0.01), tracker.reset(tracker.distance + 0.02)]
    return [*returned, tracker.volume(), tracker.time]


def a_bubble():
    row = lsbench.run(method="garmls", scenario="bubble", resolution=32, steps=10).history.iloc[-1]
    return {key: float(row[key]) for key in ("time", "volume_pct", "centroid", "rise_velocity")}


BOTH = [tracker_defaults, tracker_from_a_steep_array, tracker_that_redistances, redistancing, a_run]
PROGRAMS = {
    "86cc66f": [
        *BOTH,
        *(pool_in_a_channel, liquid_round_a_bubble, particles_leave_and_come_back, editing_phi, declared_orders),
    ],
    "a16fa8f": [*BOTH, drop_cut_by_an_inlet, named_inflows, geometry, growing_and_resetting, a_bubble],
}


def settings():
    """The keys and defaults of each option of each group, and of a plain run."""
    found = {"run": make_job({}, ()).settings.model_dump(mode="json", exclude={"method", "scenario", "redistance"})}
    for group in ("method", "scenario", "redistance"):
        for name in catalog.options(group, ()):
            node = getattr(make_job({group: name}, ()).settings, group)
            found[f"{group}={name}"] = {key: node[key] for key in node if key not in ("description", "_target_")}
    return found


def parameters(function):
    """As ``a, b=1, *, c=?``, where ? is a default that is no plain value."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            is_plain = isinstance(default, bool | int | float | str | None) or (type(default) is tuple and not default)
            words.append(parameter.name + ("" if default is parameter.empty else f"={default!r}" if is_plain else "=?"))
    return words


def _entries(body, owner, prefix=""):
    for node in body:
        targets = node.targets if isinstance(node, ast.Assign) else [node.target] if hasattr(node, "annotation") else []
        names = [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]
        names += [node.name] if isinstance(node, ast.FunctionDef | ast.ClassDef) else []
        for name in (name for name in names if not name.startswith("_") and hasattr(owner, name)):
            found = getattr(owner, name)
            is_callable = inspect.isfunction(found) and not getattr(node, "decorator_list", True)
            is_callable |= isinstance(node, ast.ClassDef) and not issubclass(found, BaseException)
            yield f"{prefix}{name}({', '.join(parameters(found))})" if is_callable else prefix + name
            if isinstance(node, ast.ClassDef):
                yield from _entries(node.body, found, f"{name}.")


def names():
    """Each module's public names, with their arguments and defaults."""
    root, found = Path(lsbench.__file__).resolve().parents[1], {}
    for folder in ("lsbench", "methods", "metrics", "scenarios"):
        for file in sorted(set((root / folder).rglob("*.py")) - {root / "lsbench/__main__.py"}):
            parts = [part for part in file.relative_to(root).with_suffix("").parts if part != "__init__"]
            path = ".".join(parts if folder == "lsbench" else ["lsbench", *parts])
            module = importlib.import_module(path)
            entries = dict.fromkeys(
                [*_entries(ast.parse(file.read_text()).body, module), *getattr(module, "__all__", ())]
            )
            found[path] = "; ".join(entries)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(sys.argv[1])
    results = {program.__name__: program() for program in PROGRAMS[target.stem]}
    parts = {"results": results, "settings": settings(), "names": names()}
    lines = {part: ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in parts[part].items()) for part in parts}
    target.write_text("{\n" + ",\n".join(f' "{part}": {{\n{text}\n }}' for part, text in lines.items()) + "\n}\n")
