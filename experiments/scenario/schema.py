"""The keys of a scenario, and what to tell a user who gets one wrong."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast, get_args

from pydantic import (
    BaseModel,
    Field,
    NonNegativeInt,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
)

from experiments.scenario.labels import LabelSettings
from mpc.control.settings import MAX_POLICIES, ControllerSettings, PolicySettings, check_policy_names
from mpc.models import ALL_INPUTS, MODELS
from mpc.solvers.settings import SolverSettings
from plant.equipment.commitment.settings import CommitmentSettings
from plant.equipment.grid import GridSettings
from plant.equipment.kinds import KINDS
from plant.equipment.settlement.sellers import SettlementSettings
from plant.errors import InputError, suggest
from plant.inputs import SeriesFile, TableFile
from plant.settings import Amount, Section

Schema = TypeVar("Schema", bound=BaseModel)


class Weights(Section):
    fuel: Amount | None = None
    emission: Amount | None = None
    demand_response: Amount | None = None
    utility: Amount | None = None


class RunSettings(Section):
    days: int | None = Field(default=None, ge=1)
    start_day: int | dt.date = 0
    seed: int = Field(default=0, ge=0)

    @field_validator("start_day", mode="plain")
    @classmethod
    def _day_or_date(cls, day: Any) -> int | dt.date:
        for kind in (NonNegativeInt, *(() if isinstance(day, int | float) else (dt.date,))):
            with suppress(ValidationError):
                return cast(int | dt.date, TypeAdapter(kind).validate_python(day))
        raise ValueError("give a day of the data, counted from 0, or a date such as 2024-06-03")


if TYPE_CHECKING:
    from plant.settings import CaseSettings as CaseSection
    from plant.settings import PlantSettings as PlantSection
    from plant.settings import Section as ModelSections
else:  # these gain keys from each model, and from each kind of equipment
    from plant.loading import CaseSection, PlantSection

    _SECTIONS = {name: (kind, kind()) for name, kind in ALL_INPUTS.sections.items()}
    ModelSections = create_model("ModelSections", __base__=Section, **_SECTIONS)


class Settings(ModelSections):
    format_version: Literal[1] = 1
    model: str
    programmes: tuple[str, ...] = ()
    case: CaseSection
    weights: Weights = Weights()
    controller: ControllerSettings = ControllerSettings()
    commitment: CommitmentSettings | None = None
    settlement: SettlementSettings | None = None
    policies: dict[str, PolicySettings] = Field(default_factory=dict)
    plant: PlantSection = PlantSection()
    disturbance: list[Any] = Field(default_factory=list)  # each is checked by its own kind
    solver: SolverSettings = SolverSettings()
    run: RunSettings = RunSettings()
    labels: LabelSettings = LabelSettings()

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model not in MODELS:
            raise ValueError(f"there is no such model. {suggest(model, MODELS)}")
        return model

    @field_validator("programmes", mode="plain")
    @classmethod
    def _combine(cls, names: Any, info: ValidationInfo) -> tuple[str, ...]:
        names = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            raise ValueError('give a list of names, such as ["contracts", "load_control"]')
        if "model" in info.data:
            MODELS[info.data["model"]].adding(names)
        return tuple(sorted(set(names)))

    @field_validator("policies", mode="before")
    @classmethod
    def _inherit(cls, policies: Any, info: ValidationInfo) -> Any:
        """Each policy starts from the keys of [controller]."""
        if not isinstance(policies, Mapping) or not all(isinstance(p, Mapping) for p in policies.values()):
            raise ValueError("write each policy under its name, as [policies.myopic] with horizon = 1 below")
        if len(policies) > MAX_POLICIES:
            raise ValueError(f"{len(policies):,} are above the limit of {MAX_POLICIES}. Try a sweep")
        check_policy_names(map(str, policies))
        inherited = dict(info.data.get("controller", {}))
        return {str(name): inherited | _implied(keys) | dict(keys) for name, keys in policies.items()}


def _implied(keys: Mapping[str, Any]) -> dict[str, Any]:
    """What a policy's own keys mean for those that it leaves out, whatever [controller] says of them."""
    implied: dict[str, Any] = {}
    if keys.get("rule"):  # an inverter acts on the present step
        implied["measurement"] = "current"
    if keys.get("every") == "day":  # each commitment would bring a new plan
        implied["commitment_every"] = None
    return implied


def check_tables(document: Mapping[str, Any], origin: str) -> None:
    """A cell that is set in a table which is not there would otherwise show as a missing file."""
    case = document.get("case")
    if not isinstance(case, Mapping):
        return
    own = case["tables"] if isinstance(case.get("tables"), Mapping) else {}
    tables = {key: case[key] for kind in KINDS for key in kind.tables if key in case}
    tables |= {f"tables.{name}": source for name, source in own.items()}
    absent = [key for key, source in tables.items() if isinstance(source, Mapping) and "file" not in source]
    for key in absent:
        if any(isinstance(v, Mapping) and k not in TableFile.model_fields for k, v in tables[key].items()):
            hint = f" {suggest(key, others)}" if (others := [k for k in tables if k not in absent]) else ""
            raise InputError(
                f"{origin}: case.{key} names no file, so it has no cell to set. Give it one, or set a cell of "
                f"a table that the scenario names.{hint}"
            )


def validated(schema: type[Schema], data: Any, origin: str, prefix: tuple[str | int, ...] = ()) -> Schema:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise explained(error, schema, origin, prefix) from None


def explained(
    error: ValidationError, schema: type[BaseModel], origin: str, prefix: tuple[str | int, ...]
) -> InputError:
    problems: dict[str, str] = {}
    # A misspelt key also shows as a missing one; the suggestion says it better.
    for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
        # A union adds the name of each of its types to the path.
        path = [part for part in fault["loc"] if "[" not in str(part) and part not in _TYPE_NAMES]
        problems.setdefault(".".join(map(str, [*prefix, *path])), _problem(fault, schema))
    return InputError("\n".join(f"{origin}: {key}: {problem}" for key, problem in problems.items()))


_TYPE_NAMES = ("str", "int", "float", "bool", "constrained-float")


def _problem(fault: Mapping[str, Any], schema: type[BaseModel]) -> str:
    if fault["type"] == "missing":
        return "this key is missing. Add it."
    if fault["type"] == "extra_forbidden":
        return f"unknown key. {_nearest(fault['loc'], schema)}"
    message = str(fault["msg"]).removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] in ("model_type", "list_type"):
        message = "write it as a [section], or each disturbance under [[disturbance]]"
        if fault["input"] is False:
            message = f"to turn it off, remove the section, or use --set {fault['loc'][0]}=none"
    given = f"{fault['input']!r} is not valid: " if isinstance(fault["input"], str | int | float) else ""
    return f"{given}{message}{'' if message.endswith(('.', '?')) else '.'}"


def _sections(schema: type[BaseModel]) -> dict[str, type[BaseModel]]:
    # An optional section is the first of its union.
    kinds = {name: (*get_args(f.annotation), f.annotation)[0] for name, f in schema.model_fields.items()}
    return {
        name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, BaseModel)
    }


def _nearest(path: tuple[str | int, ...], schema: type[BaseModel]) -> str:
    *within, key = map(str, path)
    sections = _sections(schema)
    if within[:1] == ["policies"]:
        return suggest(key, PolicySettings.model_fields)
    if within == ["case", "grid"]:
        return suggest(key, GridSettings.model_fields)
    if len(within) > 1:  # among a table's reading options
        return suggest(key, (SeriesFile if within[1] in ("series", "actual") else TableFile).model_fields)
    if within == ["commitment"]:
        return suggest(key, CommitmentSettings.model_fields)
    if within == ["settlement"]:
        return "[settlement] has no keys. Remove it."
    for name, section in sections.items():
        if key in section.model_fields:
            return f"It belongs under [{name}]."
    if within and key in schema.model_fields:
        return "It belongs at the top of the file, before any [section]."
    return suggest(key, (sections.get(within[0], SeriesFile) if within else schema).model_fields)
