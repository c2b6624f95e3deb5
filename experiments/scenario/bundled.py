"""The bundled cases: listing them, and copying one for editing. This module loads no numerical library."""

import importlib.util
import re
import tomllib
from pathlib import Path

_PLANT = importlib.util.find_spec("plant")
assert _PLANT and _PLANT.origin
BUNDLED = Path(_PLANT.origin).parent / "cases"

# The bundled cases keep the defaults, as their papers do. A copy is the start of a new study, so it gets these.
BETTER = {
    "forecast": ('"auto"', 'learns from past errors; or "bias", "nominal", "ar"'),
    "terminal": ('"plan"', 'a window ends where a longer plan can be carried on; or "share"'),
    "margin": ("0.99", "keeps room in hand for this share of forecast errors; 0 for none"),
}


def bundled_names() -> list[str]:
    names = [path.parent.name for path in BUNDLED.glob("*/scenario.toml")]
    return sorted(names, key=lambda name: (name.rstrip("0123456789"), len(name), name))


def describe(name: str) -> tuple[str, str]:
    """A bundled case's model, and the first line of its scenario."""
    text = (BUNDLED / name / "scenario.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)["model"], text.splitlines()[0].removeprefix("# ")


def _with_better_controller(text: str) -> str:
    """A forecaster other than the default was chosen for that case, and stays."""
    text = re.sub(r'(?m)^forecast = "bias".*\n', "", text)
    given = tomllib.loads(text)
    lines = "".join(
        f"{f'{key} = {value}':31}# {comment}\n"
        for key, (value, comment) in BETTER.items()
        if key not in given.get("controller", {})
    )
    if "controller" not in given:
        return f"{text}\n[controller]\n{lines}"
    return re.sub(r"(?m)^\[controller\]\n(.+\n)*", lambda section: section[0] + lines, text)


def copy_case(name: str, folder: Path, *, better: bool = False) -> list[Path]:
    """Write the scenario and its tables into `folder`, overwriting nothing. `better` adds those settings."""
    from plant.errors import InputError, suggest

    if name not in bundled_names():
        raise InputError(f"There is no bundled case '{name}'. {suggest(name, bundled_names())}")
    sources = sorted(path for path in (BUNDLED / name).iterdir() if path.is_file())
    contents = {source.name: source.read_bytes() for source in sources}
    if better:
        text = (BUNDLED / name / "scenario.toml").read_text(encoding="utf-8")
        contents["scenario.toml"] = _with_better_controller(text).encode()
    return write_new(folder, contents)


def write_new(folder: Path, contents: dict[str, bytes]) -> list[Path]:
    from plant.errors import InputError

    targets = [folder / name for name in contents]
    try:
        if taken := [target for target in targets if target.exists() or target.is_symlink()]:
            raise InputError(f"{taken[0]} already exists, and nothing was written. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for target in targets:
            target.write_bytes(contents[target.name])
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    return targets
