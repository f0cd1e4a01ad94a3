"""The typed schema of the top-level config. The schema of a method, scenario or redistancer is its constructor."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from lsbench.core.errors import InputError, unknown

MOST_STEPS = 10_000_000
GROUPS = ("method", "scenario", "redistance")
OF_THE_SWEEP = ("output_dir", "jobs", "force", "dry_run")
"""Keys that take one value for a whole sweep, and are no part of a run's command."""

STRICT = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)


class Measure(BaseModel):
    model_config = STRICT
    refine: Annotated[int, Field(ge=1, le=64)] = 4
    history: Annotated[int, Field(ge=1, le=MOST_STEPS)] | None = None
    field_samples: Annotated[int, Field(ge=0, le=8192)] = 0


class Save(BaseModel):
    model_config = STRICT
    pictures: bool = True
    animation: bool = False
    fields: bool = False
    shared: bool = False


class Settings(BaseModel):
    """``conf/config.yaml``, composed and checked."""

    model_config = STRICT
    method: dict[str, Any]
    scenario: dict[str, Any]
    redistance: dict[str, Any]
    resolution: Annotated[int, Field(ge=4, le=10**9)] | None = None
    dt: Annotated[float, Field(gt=0)] | None = None
    steps: Annotated[int, Field(ge=0, le=MOST_STEPS)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    leaderboard: Annotated[str, Field(pattern=r"^[A-Za-z]\w{0,39}$")] | None = None
    measure: Measure = Measure()
    save: Save = Save()
    output_dir: Annotated[str, Field(min_length=1)] = "outputs"
    timeout: Annotated[float, Field(gt=0, le=10**6)] | None = None
    jobs: Annotated[int, Field(ge=1, le=1024)] | Literal["auto"] = 1
    force: bool = False
    dry_run: bool = False


def _keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        inner = field.annotation
        nested = isinstance(inner, type) and not get_args(inner) and issubclass(inner, BaseModel)
        keys += _keys(inner, f"{prefix}{name}.") if nested else [prefix + name]  # type: ignore[arg-type]
    return keys


def explain(error: ValidationError, key: str = "") -> InputError:
    """pydantic's first complaint, in the user's terms."""
    problem = error.errors()[0]
    if problem["type"] == "extra_forbidden" and problem["loc"] == ("experiment",):
        return InputError("no config folder holds an experiment; give --config-dir DIR, with DIR/experiment/NAME.yaml")
    if problem["type"] == "extra_forbidden":
        return unknown("key", ".".join(map(str, problem["loc"])), [*_keys(Settings), "study"])
    if not key and problem["loc"][:1] == ("jobs",):
        return InputError(f"jobs: must be auto or a whole number from 1 to 1024, not {problem['input']!r}")
    key = key or ".".join(map(str, problem["loc"]))
    complaint = problem["msg"].replace("Input should", "must").replace("should", "must")
    return InputError(f"{key}: {complaint[0].lower()}{complaint[1:]}, not {problem['input']!r}")


def check(config: dict[str, Any]) -> Settings:
    try:
        return Settings.model_validate(config)
    except ValidationError as error:
        raise explain(error) from None
