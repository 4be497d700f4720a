"""The program under test."""

import json
import os
import pathlib
import signal
import subprocess

import yaml

from .process import TIMEOUT, Process

ROOT = pathlib.Path(__file__).resolve().parents[3]
PROGRAM = pathlib.Path(os.environ.get("FIELDFERRY", ROOT / "build/fieldferry")).resolve()
SANITIZER_REPORTS = ("Sanitizer", "runtime error:")


def run_program(*arguments, expect=0, env=None):
    """Runs fieldferry to its end. `expect` is its exit status, or None for any."""
    result = subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True,
                            errors="replace", timeout=2 * TIMEOUT, stdin=subprocess.DEVNULL,
                            env=os.environ | (env or {}))
    said = f"exit {result.returncode}\n{result.stdout[-3000:]}{result.stderr[-3000:]}"
    assert not any(report in result.stderr for report in SANITIZER_REPORTS), said
    assert result.returncode >= 0 and expect in (None, result.returncode), said
    return result


class Program(Process):
    """A fieldferry that must end cleanly, unless the test kills it."""

    def close(self):
        if self.child is None:
            return
        status = self.stop()
        log = self.log
        assert not any(report in log for report in SANITIZER_REPORTS), log[-8000:]
        assert status in (0, -signal.SIGKILL), f"exit {status}\n{log[-3000:]}"


class Agent(Program):
    """`fieldferry run` in a folder of its own. The id is "plant" unless the test says otherwise."""

    def __init__(self, folder, config, env=None):
        folder.mkdir()
        self.folder = folder
        self.file = folder / "fieldferry.yaml"
        self.data_dir = folder / "data"
        self.configure(config)
        super().__init__([PROGRAM, "run", "-c", self.file], folder.with_suffix(".log"), env)

    def configure(self, config):
        """Writes the file, from a dict or from YAML text without an `agent` section."""
        if isinstance(config, str):
            config = yaml.safe_load(config)
        agent = {"id": "plant", "data_dir": str(self.data_dir)} | config.get("agent", {})
        self.config = config | {"agent": agent}
        self.file.write_text(yaml.safe_dump(self.config, sort_keys=False, allow_unicode=True))

    def start(self):
        super().start()
        self.wait_log(" is running")
        return self

    def reload(self, config):
        self.configure(config)
        self.send_signal(signal.SIGHUP)

    def cli(self, *arguments, expect=0):
        return run_program(*arguments, "-c", self.file, expect=expect, env=self.env)

    def json(self, *arguments, expect=0):
        return json.loads(self.cli(*arguments, "--json", expect=expect).stdout)

    def status(self):
        return self.json("status")
