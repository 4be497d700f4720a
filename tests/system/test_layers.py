"""The lint's check of the layers finds each kind of forbidden include."""

import shutil
import subprocess

import pytest

from harness import ROOT


@pytest.mark.parametrize("file, include, error", [
    ("agent/polling/a.cpp", '"agent/links/link.hpp"', None),
    ("agent/links/a.cpp", '"agent/polling/link_worker.hpp"', "agent/links/ may not include"),
    ("agent/links/a.cpp", '"../polling/link_worker.hpp"', "agent/links/ may not include"),
    ("agent/links/a.cpp", "<agent/polling/link_worker.hpp>", "agent/links/ may not include"),
    ("agent/polling/a.cpp", "<sqlite3.h>", "may not include sqlite3.h"),
    ("drivers/kh105/a.cpp", '"drivers/kh105/codec.hpp"', None),
    ("drivers/modbus/a.cpp", '"drivers/kh105/codec.hpp"', "drivers/modbus/ may not include"),
    ("agent/new/a.cpp", "<string>", "is not in the table")])
def test_an_include_must_follow_the_table_of_layers(tmp_path, file, include, error):
    for copied in ("docs/architecture.md", file, "agent/links/link.hpp",
                   "agent/polling/link_worker.hpp", "drivers/kh105/codec.hpp"):
        (tmp_path / copied).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / copied).touch()
    shutil.copy(ROOT / "docs/architecture.md", tmp_path / "docs")
    (tmp_path / file).write_text(f"#include {include}\n")
    run = subprocess.run([ROOT / ".ci/check-layers", tmp_path], capture_output=True, text=True)
    assert run.returncode == (1 if error else 0), run.stderr
    assert (error or "") in run.stderr
