"""A scenario: checked settings, and the case and model that they describe."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import tomli_w
from pydantic import BaseModel

from disturbances.realisation import DisturbanceError, check, select
from experiments.progress import progress
from experiments.scenario.bundled import BUNDLED, bundled_names
from experiments.scenario.disturbances import read_disturbance
from experiments.scenario.document import departures, overridden, plain, read_document
from experiments.scenario.labels import LabelSettings
from experiments.scenario.proportion import warn_bare_forecasts, warn_out_of_proportion
from experiments.scenario.schema import Settings, check_tables, validated
from experiments.scenario.weights import warn_of_implied_price
from mpc.models import ALL_INPUTS, MODELS
from mpc.models.recipe import Recipe
from mpc.models.setup import BlockMaker
from mpc.program.model import Model
from mpc.program.program import refuse_oversized
from plant.errors import InputError, suggest, warn
from plant.forecasts import Archive
from plant.inputs import TableFile
from plant.loading import load_case
from plant.settings import PlantSettings, Section, Weighting
from plant.span import HISTORY_DAYS, Span, check_measured


class Scenario:
    """Made by `load_scenario`. Of its attributes, `name` and `case` are public."""

    def __init__(
        self, name: str, folder: Path, document: Mapping[str, Any], blocks: Sequence[BlockMaker] = ()
    ) -> None:
        self.name, self.folder, self.document, self.blocks = name, folder, document, tuple(blocks)
        check_tables(document, name)
        self.settings = settings = validated(Settings, document, name)
        self._warn_unused()
        self.weights = self._weights()
        sections = [section for _, section in settings if isinstance(section, Section)]
        sections.append(Weighting(fuel=self.weights["fuel"], emission=self.weights["emission"]))
        self.case = load_case(settings.case, sections, folder, self._span())
        if settings.weights.emission is None:
            warn_of_implied_price(name, self.case)
        if self.case.series.history is not None:
            settings = validated(Settings, overridden(document, self._defaults_with_history()), name)
        # From here on every horizon is a number of steps, or "day".
        in_steps = {name: policy.in_steps(self.case.timeline) for name, policy in settings.policies.items()}
        self.settings = settings.model_copy(
            update={"controller": settings.controller.in_steps(self.case.timeline), "policies": in_steps}
        )
        self.disturbances = [
            read_disturbance(entry, position, name, folder, settings.case)
            for position, entry in enumerate(settings.disturbance)
        ]

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {self.model_name}, {len(self.case.timeline)} steps>"

    def _span(self) -> Span:
        settings, run = self.settings, self.settings.run
        named = "history" in settings.controller.model_fields_set
        return Span(
            run.start_day if "start_day" in run.model_fields_set else None,
            run.days,
            settings.controller.history if named else None,
            self._recipe.inputs.series,
        )

    def _defaults_with_history(self) -> dict[str, Any]:
        defaults = {("controller", "forecast"): "fading", ("run", "start_day"): HISTORY_DAYS}
        return {
            f"{section}.{key}": value
            for (section, key), value in defaults.items()
            if key not in getattr(self.settings, section).model_fields_set
        }

    @property
    def _recipe(self) -> Recipe:
        return MODELS[self.settings.model].adding(self.settings.programmes)

    @property
    def model_name(self) -> str:
        return " + ".join([self.settings.model, *self.settings.programmes])

    def _warn_unused(self) -> None:
        """Of the keys that are given, those that only other models and programmes read."""
        settings, recipe, inputs = self.settings, self._recipe, self._recipe.inputs
        others = {f"weights.{key}" for key in dict(settings.weights).keys() - recipe.weights.keys()}
        others |= {f"case.{key}" for key in ALL_INPUTS.reads if key not in inputs.reads}
        for name in ALL_INPUTS.sections.keys() - inputs.sections.keys():
            others |= {f"{name}.{key}" for key in ALL_INPUTS.sections[name].__annotations__}
        given = departures({name: getattr(settings, name) for name in {key.split(".")[0] for key in others}})
        unused = others & {f"{name}.{key}" for name, section in given.items() for key in section}
        if unused:
            keys = ", ".join(sorted(unused, reverse=True))
            warn(f"{self.name}: the model {self.model_name} does not use {keys}.")

    def _weights(self) -> dict[str, float]:
        given = {name: value for name, value in self.settings.weights if value is not None}
        weights = self._recipe.weighted(given)
        if not any(weights.values()):
            raise InputError(f"{self.name}: every weight is 0, so there is nothing to minimise. Raise one.")
        return weights

    @cached_property
    def model(self) -> Model:
        """Built on first use, since a model that announces a tariff has to optimise it first."""
        refuse_oversized(self.case)
        for key in self._recipe.inputs.tables:
            if getattr(self.settings.case, key) is None:
                raise InputError(
                    f"The model {self.model_name} needs a table for case.{key}. Add one, or change the model."
                )
        model = self._recipe.build(self.case, self.weights, self.blocks, progress)
        for source in self.case.own_tables.values():  # only now has every block asked for its columns
            source.warn_unused()
        for series in (self.case.series, self.case.actual):
            if series is not None and series.table is not None:
                series.table.warn_unused()
                warn_out_of_proportion(self.case, series.table)
        if isinstance(archive := self.case.forecasts, Archive):
            archive.of(
                [c for c, how in zip(model.channels, model.knowledge, strict=True) if how == "measured"]
            )
            warn_bare_forecasts(self.case, archive.table)
        check_measured(
            model, {p.history for p in (self.settings.controller, *self.settings.policies.values())}
        )
        try:
            check(model.channels, self.disturbances, len(model.timeline))
        except DisturbanceError as error:
            raise InputError(f"{self.name}: {error}") from None
        targets = (channel for d in self.disturbances for channel in select(model.channels, d.target))
        model.disturbances = self.disturbances
        model.uncertain = {channel.name for channel in targets} | set(model.replayed)
        return model

    def resolved(self) -> dict[str, Any]:
        """Every setting in force, defaults included."""
        pairs = zip(self.settings.disturbance, self.disturbances, strict=True)
        # A fitted bootstrap would carry its whole history.
        disturbances = [raw if isinstance(raw, Mapping) and "fit" in raw else full for raw, full in pairs]
        resolved: dict[str, Any] = plain(
            dict(self.settings)
            | {"weights": self.weights, "plant": self.case[PlantSettings], "disturbance": disturbances}
        )
        return resolved

    def toml(self) -> str:
        """The scenario as it was given, with its overrides."""
        return tomli_w.dumps(plain(self.document))

    def fingerprint(self, *extra: Any) -> str:
        """It changes with any setting or byte of data, but not when a release adds a key with a default."""
        unlabelled = self.settings.model_copy(update={"labels": LabelSettings()})  # labels change no result
        facts = departures([unlabelled, *self.blocks, *extra])
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
        for data in _contents([self.settings.case, self.settings.disturbance], self.folder):
            digest.update(data)
        return digest.hexdigest()


def _contents(value: Any, folder: Path) -> Iterator[bytes]:
    if isinstance(value, pd.DataFrame | pd.Series):
        yield value.to_csv().encode()
    elif isinstance(value, BaseModel | Mapping):
        for key, entry in sorted(dict(value).items()):
            if key == "cells" and isinstance(value, TableFile):
                continue
            if key not in ("target", "kind", "column", "columns", "where", "ignore", "table"):
                yield from _contents(entry, folder)
    elif isinstance(value, list):
        for entry in value:
            yield from _contents(entry, folder)
    elif isinstance(value, str | Path):
        path = folder / Path(value).expanduser()
        files = sorted(path.rglob("*.csv")) if path.is_dir() else [path]
        yield from (file.read_bytes() for file in files if file.is_file())


ScenarioLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(
    source: ScenarioLike, overrides: Mapping[str, Any] | None = None, *, blocks: Sequence[BlockMaker] = ()
) -> Scenario:
    """A bundled name, a TOML file, a dictionary of the same keys, or a scenario to vary.

    `overrides` maps dotted keys such as `controller.horizon` to values; None removes a key.
    Each of `blocks` is called with the case, and gives a block to add to the model.
    """
    if isinstance(source, Scenario):
        if not overrides and not blocks:
            return source
        name, folder, document, blocks = (
            source.name,
            source.folder,
            source.document,
            (*source.blocks, *blocks),
        )
    elif isinstance(source, Mapping):
        name, folder, document = "the scenario", Path.cwd(), source
    else:
        name, path = os.fspath(source), _locate(os.fspath(source))
        folder, document = path.resolve().parent, read_document(path)
    changes = {key: _from_here(key, value) for key, value in (overrides or {}).items()}
    return Scenario(name, folder, overridden(document, changes), blocks)


def _locate(name: str) -> Path:
    path = Path(name)
    if name in bundled_names() and not path.is_file():
        if (path / "scenario.toml").is_file():
            message = (
                f"Using the bundled case {name}. For the copy in this folder, give {name}/scenario.toml."
            )
            warn(message)
        return BUNDLED / name / "scenario.toml"
    path = path / "scenario.toml" if os.path.isdir(path) else path  # noqa: PTH112 - never raises on a bad name
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(
            f"'{path}' is neither a scenario file nor a bundled case. {suggest(name, bundled_names())}"
        )
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(
            f"{path} is a table. Name it in a scenario file; `deedmpc init gtdr6 study` writes one to edit."
        )
    return path


def _from_here(key: str, value: Any) -> Any:
    """A file named in an override is looked for where the user stands, before the scenario's folder."""
    if isinstance(value, Mapping):
        return {name: _from_here(f"{key}.{name}", entry) for name, entry in value.items()}
    names_a_file = key.endswith(".file") or bool(re.fullmatch(r"case(\.tables)?\.[^.]+", key))
    if names_a_file and isinstance(value, str | Path) and os.path.exists(value):  # noqa: PTH110
        return str(Path(value).resolve())
    return value
