"""The `deedmpc` command. Numerical libraries are imported inside the commands, so that --help is quick."""

import os
import sys
import warnings
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import experiments

if TYPE_CHECKING:
    from experiments import Result, Scenario

app = typer.Typer(
    help="Closed-loop simulation of power dispatch with demand response. Start with: deedmpc compare gtdr6",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


HORIZON = "controller.horizon"


class Format(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"
    tex = "tex"


class Method(StrEnum):
    epsilon = "epsilon"
    weights = "weights"


Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name (see cases) or a TOML file.")]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting.")
]
Runs = Annotated[int, typer.Option(min=1, help="Realisations.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Worker processes. The default is one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the summary, CSVs, plots and report here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print only the summary, as JSON.")]
Formats = Annotated[
    list[Format] | None, typer.Option("--format", help="Also save each plot so; tex saves the tables.")
]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no plots, which saves time.")]
Options = dict[str, Any]

_option = partial(Parameter, kind=Parameter.POSITIONAL_OR_KEYWORD, default=None)
_SCENARIO = [_option("scenario", annotation=Source, default=Parameter.empty)]
_WORKERS = [_option("jobs", annotation=Jobs), _option("scheduler", annotation=Scheduler)]
_SETS = [_option("sets", annotation=Sets)]
_OUTPUT = [
    _option("out", annotation=Out),
    _option("json", annotation=Json, default=False),
    _option("formats", annotation=Formats),
    _option("no_plots", annotation=NoPlots, default=False),
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"deedmpc {version('deedmpc')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _pairs(option: str, texts: list[str] | None) -> dict[str, Any]:
    from experiments.scenario.document import parse_value
    from plant.errors import InputError

    for text in texts or []:
        if "=" not in text:
            raise InputError(f"{option} {text} has no value. Write it as {option} {text}=VALUE.")
    return {key.strip(): parse_value(value) for key, value in (text.split("=", 1) for text in texts or [])}


def _values(text: str) -> list[Any]:
    from experiments.scenario.document import parse_value

    listed = parse_value(f"[{text}]")
    return listed if isinstance(listed, list) else [parse_value(part) for part in text.split(",")]


def _load(scenario: str, sets: list[str] | None) -> "Scenario":
    return experiments.load_scenario(scenario, _pairs("--set", sets))


def _load_history(scenario: str, sets: list[str] | None, needed: bool = True) -> "Scenario":
    from experiments.scenario.history import load_history

    return load_history(scenario, _pairs("--set", sets), needed=needed)


def _run(
    study: Callable[..., "Result"], out: Out, json: Json, formats: Formats, no_plots: NoPlots, **options: Any
) -> None:
    from experiments.output.report.terminal import print_report
    from experiments.saved.formats import json_text

    result = study(out=out, formats=[str(suffix) for suffix in formats or []], plots=not no_plots, **options)
    if json:
        print(json_text(result.summary).rstrip())
        for note in result.summary["notes"]:
            print(note, file=sys.stderr)
    elif result._report:
        print_report(result._report)
    if out is not None:
        print(f"Saved in {out}; open {out / 'report.html'}", file=sys.stderr)


def _study(
    load: Callable[[str, list[str] | None], "Scenario"] | None = _load, *, parallel: bool = False
) -> Callable[[Callable[..., Options | None]], None]:
    """Makes the command for the study of the function's name, with the options that all studies share.

    The function declares the study's own options, and returns any that it has converted from text.
    It may also return another `load`.
    """

    def register(own: Callable[..., Options | None]) -> None:
        def command(**options: Any) -> None:
            options |= own(**{name: options[name] for name in signature(own).parameters}) or {}
            if loader := options.pop("load", load):
                options["scenario"] = loader(options["scenario"], options.pop("sets"))
            _run(getattr(experiments, own.__name__), **options)

        listed = [*signature(own).parameters.values(), *(_WORKERS if parallel else ())]
        listed = [*_SCENARIO, *listed, *_SETS] if load else listed
        command.__signature__ = Signature([*listed, *_OUTPUT])  # type: ignore[attr-defined]
        app.command(own.__name__, help=own.__doc__)(command)

    return register


@_study()
def compare(
    run: Annotated[int, typer.Option(min=0, help="Replay this run of a Monte Carlo study.")] = 0,
    predictions: Annotated[bool, typer.Option("--predictions", help="Keep every plan that is made.")] = False,
) -> None:
    """Open loop, closed loop and perfect foresight on one realisation."""


@_study()
def plan() -> None:
    """One optimal plan on the forecast."""


@_study(parallel=True)
def value(runs: Runs = 100) -> None:
    """What planning daily, measuring and looking ahead are each worth."""


@_study(parallel=True)
def montecarlo(runs: Runs = 100) -> None:
    """Compare the policies over many realisations. With --out, the same command resumes."""


@_study(_load_history, parallel=True)
def backtest() -> None:
    """What each policy would have saved on measured data. With --out, the same command resumes."""


@_study(partial(_load_history, needed=False), parallel=True)
def tune(
    runs: Annotated[
        int, typer.Option(min=2, help="Realisations: half to choose on, half to report on.")
    ] = 20,
) -> None:
    """Look for better controller settings, and test them on other runs or days. With --out, it resumes."""


@_study()
def converge(
    starts: Annotated[str | None, typer.Option(help="Steps to start at, as 0,6,12.")] = None,
    levels: Annotated[
        str, typer.Option(help="Starting outputs, as shares of each unit's range.")
    ] = "0.2,0.5,0.8",
    tolerance: Annotated[float, typer.Option(help="The distance, in MW, that counts as settled.")] = 1.0,
) -> Options:
    """The closed loop's distance from the open-loop plan, from off-plan starts."""
    return {"starts": starts and _values(starts), "levels": _values(levels)}


@_study(parallel=True)
def sweep(
    key: Annotated[str, typer.Option(help="The setting to vary, such as controller.horizon.")] = HORIZON,
    values: Annotated[str | None, typer.Option(help="Its values, as 1,2,4,8.")] = None,
    runs: Annotated[int, typer.Option(min=1, help="Realisations to average at each value.")] = 1,
    life: Annotated[float | None, typer.Option(help="A store's life in years, for its payback.")] = None,
) -> Options:
    """Compare the policies at each value of one setting, or find the best size of a store. With --out, it resumes."""
    from experiments.studies.sizing import is_size

    load = partial(_load_history, needed=False) if is_size(key) else _load
    return {"values": _values(values or ("1,2,4,8,12,24" if key == HORIZON else "")), "load": load}


@_study()
def pareto(
    objectives: Annotated[str | None, typer.Option(help="Two of them, as cost,emissions.")] = None,
    method: Annotated[Method, typer.Option(help="How the points are placed.")] = Method.epsilon,
    points: Annotated[int, typer.Option(min=2, help="Points on the front.")] = 11,
    limits: Annotated[
        list[str] | None,
        typer.Option("--limit", metavar="OBJECTIVE=VALUE", help="The worst that the compromise may be."),
    ] = None,
) -> Options:
    """The front between two objectives, with a best compromise."""
    pair = objectives and [name.strip() for name in objectives.split(",")]
    return {"objectives": pair, "method": str(method), "limits": _pairs("--limit", limits)}


@_study(load=None)
def reproduce(
    name: Annotated[str | None, typer.Argument(help="A bundled case. The default is all of them.")] = None,
) -> None:
    """A paper's tables beside ours, with the reason for each difference."""


@app.command()
def cases() -> None:
    """List the bundled cases."""
    from experiments.scenario.bundled import bundled_names, describe

    for name in bundled_names():
        model, description = describe(name)
        print(f"{name:11}{model:11}{description}")


@app.command()
def init(
    name: Annotated[
        str,
        typer.Argument(
            help="A bundled case; RTS-GMLC, MATPOWER, PGLib-UC or PyPSA data; or a scenario on such data."
        ),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    sets: Sets = None,
) -> None:
    """Write an editable copy of a bundled case, or a standard system as plain tables."""
    from experiments.scenario.export import start_study

    files, notes = start_study(name, folder, _pairs("--set", sets))
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}.", *notes, sep="\n")
    print(f"Edit the files, then run: deedmpc compare {folder / 'scenario.toml'} --out results")


@app.command()
def check(scenario: Source, sets: Sets = None) -> None:
    """Validate a scenario, and show how each file was read."""
    from experiments.studies.inspection import inspect

    print("\n".join(inspect(_load(scenario, sets))))


def _warn(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    """Exit status: 0 done, 2 bad input, 130 interrupted, 1 any other failure."""
    warnings.showwarning = _warn
    for stream in (sys.stdout, sys.stderr):
        # Names need not fit the terminal's encoding.
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        from experiments.saved.folder import OutputError
        from mpc.control.planner import SolverError
        from plant.errors import InputError

        if os.environ.get("DEEDMPC_TRACEBACK"):
            raise
        message = str(error)
        if isinstance(error, MemoryError):
            message = "Out of memory. Lower run.days or controller.horizon, or raise case.step_minutes."
        elif not isinstance(error, InputError | OutputError | SolverError):
            message = f"{type(error).__name__}: {error}\nSet DEEDMPC_TRACEBACK=1 to see where it happened."
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
