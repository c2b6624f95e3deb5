import errno
import json
import os
from pathlib import Path

import pandas as pd
import pytest

from experiments import compare, load_result
from experiments.saved.folder import MANIFEST, OutputError, OutputFolder
from experiments.saved.formats import parse_csv
from plant.errors import InputError
from tests.builders import small, unit


def names(path):
    return {file.name for file in path.iterdir()} - {MANIFEST}


def failing(code):
    def fail(*args, **kwargs):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_new_folder_is_made_and_left_empty(tmp_path):
    assert list(OutputFolder(tmp_path / "a" / "b").path.iterdir()) == []


@pytest.mark.parametrize("path", ["file", "file/below"])
def test_a_file_is_not_a_folder(tmp_path, path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="Choose another folder"):
        OutputFolder(tmp_path / path)


def test_a_read_only_folder_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "open", failing(errno.EROFS))
    with pytest.raises(InputError, match="read-only"):
        OutputFolder(tmp_path)


def test_a_full_disk_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch):
    folder = OutputFolder(tmp_path)
    folder.write_text("a.txt", "old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    for name in ("a.txt", "b.txt"):
        with pytest.raises(OutputError, match=r"no space left.*Free some space"):
            folder.write_text(name, "new")
    assert names(tmp_path) == {"a.txt"}
    assert (tmp_path / "a.txt").read_text() == "old"


def test_a_name_is_listed_before_its_file_appears(tmp_path, monkeypatch):
    rename = Path.replace

    def interrupted(self, target):
        rename(self, target)
        if target.name == "a.txt":
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        OutputFolder(tmp_path).write_text("a.txt", "ours")
    assert OutputFolder(tmp_path).owns("a.txt")


def test_other_peoples_files_are_never_touched(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    folder = OutputFolder(tmp_path)
    with pytest.raises(InputError, match="move the file"):
        folder.write_json("summary.json", {})
    with pytest.raises(InputError, match="move the file"):
        folder.claim("runs.csv", "summary.json")
    folder.remove("summary.json")
    folder.remove_stale()
    assert not folder.owns("summary.json")
    assert (tmp_path / "summary.json").read_text() == "mine"


def test_only_files_of_earlier_runs_are_stale(tmp_path):
    first = OutputFolder(tmp_path)
    for name in ("rewritten", "claimed", "stale"):
        first.write_text(name, "1")
    (tmp_path / f".deedmpc-{'0' * 32}.tmp").write_text("left by a kill")
    second = OutputFolder(tmp_path)
    second.write_text("rewritten", "2")
    second.claim("claimed", "appended")
    (tmp_path / "appended").write_text("2")
    second.remove_stale()
    assert names(tmp_path) == {"rewritten", "claimed", "appended"}
    assert OutputFolder(tmp_path).owns("appended")


def test_a_name_whose_file_is_gone_is_given_up(tmp_path):
    OutputFolder(tmp_path).write_text("a.txt", "ours").unlink()
    folder = OutputFolder(tmp_path)
    (tmp_path / "a.txt").write_text("mine")
    assert not folder.owns("a.txt")


def test_nothing_outside_the_folder_can_be_ours(tmp_path):
    outside, out = tmp_path / "outside", tmp_path / "out"
    outside.write_text("mine")
    out.mkdir()
    (out / "link").symlink_to(outside)
    listed = ["../outside", str(outside), "link"]
    (out / MANIFEST).write_text(json.dumps({"format_version": 1, "files": listed}))
    folder = OutputFolder(out)
    for name in [*listed, MANIFEST]:
        with pytest.raises(InputError):
            folder.write_text(name, "ours")
        folder.remove(name)
    folder.remove_stale()
    assert (out / "link").read_text() == "mine"


@pytest.mark.parametrize(
    "text", ["{", "[]", '{"format_version": 1, "files": [3]}', '{"format_version": 2, "files": []}']
)
def test_a_manifest_we_cannot_read_is_refused(tmp_path, text):
    (tmp_path / MANIFEST).write_text(text)
    with pytest.raises(InputError, match="Choose another folder"):
        OutputFolder(tmp_path)


def test_a_saved_table_comes_back(tmp_path):
    frame = pd.DataFrame({"unit": ["Süd", "a\r\nb"], "x": [0.1, -2.0]})
    path = OutputFolder(tmp_path).write_csv("a.csv", frame)
    pd.testing.assert_frame_equal(parse_csv(path.read_bytes().decode()), frame)


def test_a_damaged_csv_is_named(tmp_path):
    folder = OutputFolder(tmp_path)
    folder.write_text("runs.csv", "a,b\n1,2\n3")
    folder.write_json("summary.json", {"format_version": 1, "tables": ["runs"]})
    with pytest.raises(InputError, match=r"runs\.csv: row 3"):
        load_result(tmp_path)


def test_policies_with_names_that_windows_forbids_are_saved_and_opened(tmp_path):
    scenario = small([unit("G")], [50, 60], policies={"a?": {"horizon": 1}, "CON": {"horizon": 2}})
    result = compare(scenario, out=tmp_path, plots=False)
    assert {"a%3F.csv", "%43ON.csv"} <= names(tmp_path) and not {"a?.csv", "CON.csv"} & names(tmp_path)
    pd.testing.assert_frame_equal(load_result(tmp_path)["a?"], result["a?"], check_dtype=False)
    (tmp_path / "a%3F.csv").rename(tmp_path / "a?.csv")  # as release 0.2 saved it
    assert load_result(tmp_path)["a?"]["output.G"].tolist() == pytest.approx([50, 60])
