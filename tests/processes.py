"""The command line in a process of its own."""

import os
import subprocess
import sys
import time


def command(*arguments, before=""):
    """`before` is Python to run first, to set the scene."""
    return [sys.executable, "-c", f"{before}\nfrom experiments.cli import main; main()", *map(str, arguments)]


def environment():
    return {name: value for name, value in os.environ.items() if name != "DEEDMPC_TRACEBACK"}


def deedmpc(*arguments, before="", **options):
    return subprocess.run(
        command(*arguments, before=before), capture_output=True, text=True, env=environment(), **options
    )


def start(*arguments, before=""):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        command(*arguments, before=before), env=environment(), start_new_session=True, **pipes
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return outcome
