"""A library that stands in for part of libc in one process, and that a test steers by a file."""

import os
import subprocess


def compile_library(lab, source):
    library = lab.path(source.stem)
    # In two steps, so that ccache compiles it only once for all tests.
    code = library.with_suffix(".o")
    subprocess.run(["ccache", "g++", "-std=c++20", "-fPIC", "-c", "-o", code, source], check=True)
    subprocess.run(["g++", "-shared", "-o", library, code], check=True)
    return library


class Preload:
    """Give `env` to the agent. The library finds `file` by the environment's `variable`."""

    def __init__(self, library, variable, file):
        self._file = file
        self.env = {
            "LD_PRELOAD": str(library), variable: str(file),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}

    def write(self, text):
        """In one step, since the library may read the file at any moment."""
        temporary = self._file.with_suffix(".new")
        temporary.write_text(text)
        temporary.replace(self._file)
