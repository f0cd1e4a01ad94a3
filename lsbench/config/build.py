"""Config nodes to objects. A constructor's signature is its node's schema."""

import copy
import inspect
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from lsbench.config import plugins
from lsbench.config.imports import lsbench_modules
from lsbench.config.schema import STRICT, explain
from lsbench.core.errors import InputError, describe, unknown
from lsbench.scenarios import KINDS
from lsbench.system.sources import numerical_modules

T = TypeVar("T")

RESERVED = ("_target_", "kind", "name", "description")
"""Keys of a node that are not passed to its constructor."""


@cache
def _parameters(target: Any) -> tuple[dict[str, tuple[TypeAdapter[Any], bool]], bool]:
    """Each parameter's checker and whether it is required; and whether other keywords are accepted too."""
    try:
        signature = inspect.signature(target, eval_str=True)
    except NameError:
        signature = inspect.signature(target)
    found = {}
    for name, parameter in signature.parameters.items():
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            untyped = parameter.annotation is parameter.empty or isinstance(parameter.annotation, str)
            wrapped: Any = tuple[Any if untyped else parameter.annotation]  # type: ignore[misc]
            checker = TypeAdapter(wrapped, config=STRICT)  # in a tuple, since a dataclass refuses a config
            found[name] = checker, parameter.default is parameter.empty
    return found, any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())


def _checked(checker: TypeAdapter[Any], value: Any, key: str) -> Any:
    try:
        return checker.validate_python((value,))[0]
    except ValidationError as error:
        if isinstance(value, list) and error.errors()[0]["type"] == "tuple_type":  # YAML has no tuples
            return _checked(checker, tuple(value), key)
        raise explain(error, key) from None


class Builder:
    """Builds objects, and notes the user's files and code that went into them."""

    def __init__(self, folders: tuple[Path, ...]) -> None:
        self.folders = folders
        self.files: set[Path] = set()
        self.code: list[str] = []
        self.modules: set[str] = set()
        """lsbench's own."""

    def build(self, node: dict[str, Any], key: str, kind: type[T]) -> T:
        """The object of this kind that the node describes."""
        built = self._object(node, key)
        if not isinstance(built, kind):
            raise InputError(f"{key}: {type(built).__name__} must be a subclass of lsbench.{kind.__name__}")
        return built

    def _value(self, value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [self._value(item, f"{key}.{i}") for i, item in enumerate(value)]
        if isinstance(value, dict) and ("_target_" in value or "kind" in value):
            return self._object(value, key)
        return value

    def _target(self, node: dict[str, Any], key: str) -> Any:
        if "_target_" in node:
            return plugins.locate(node["_target_"], key, self.folders)
        if "kind" not in node:
            raise InputError(f"{key}: its config needs a line '_target_: module.Class'")
        if not isinstance(node["kind"], str) or node["kind"] not in KINDS:
            raise unknown(f"{key}.kind", node["kind"], KINDS)
        return plugins.locate(KINDS[node["kind"]], key, ())

    def _note(self, target: Any) -> None:
        self.modules |= {owner.__module__ for owner in getattr(target, "__mro__", [target])}
        if not target.__module__.startswith("lsbench."):
            files = plugins.source_files(target)
            self.files |= files
            self.code.append(plugins.source_text(target))
            self.modules |= lsbench_modules(files)

    def _object(self, node: dict[str, Any], key: str) -> Any:
        arguments = {name: value for name, value in node.items() if name not in RESERVED}
        if "_instance_" in node:
            if len(arguments) > 1:
                raise InputError(f"{key} is an object, so its keys cannot be set; pass its class instead")
            self._note(type(node["_instance_"]))
            self.modules |= set(numerical_modules())  # it may hold anything
            return copy.deepcopy(node["_instance_"])
        target = self._target(node, key)
        self._note(target)
        parameters, open_ended = _parameters(target)
        for name, value in arguments.items():
            if name not in parameters and not open_ended:
                raise unknown("key", f"{key}.{name}", [f"{key}.{known}" for known in parameters])
            built = self._value(value, f"{key}.{name}")
            arguments[name] = _checked(parameters[name][0], built, f"{key}.{name}") if name in parameters else built
        for name, (_, required) in parameters.items():
            if required and name not in arguments:
                raise InputError(f"{key}.{name} is required")
        try:
            return target(**arguments)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{key}: cannot create {target.__name__}: {describe(error)}") from error
