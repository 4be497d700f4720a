"""Finds the part of a manual that documents one thing, so that a test searches only that part."""

import re

from .agent import ROOT


def words(text):
    """Whole words and flags: `--format` does not count as `--for`."""
    return set(re.findall(r"[\w-]+", text))


def page_sections(page):
    """{heading: text} for the first two levels of a page in docs/, without its code blocks."""
    text = re.sub(r"(?s)```.*?```", "", (ROOT / "docs" / page).read_text())
    _, *parts = re.split(r"(?m)^##? (.*)", text)
    return dict(zip(parts[::2], parts[1::2]))


def page_text(page, heading_word=None):
    """A whole page, or only the sections that have this word in their heading."""
    return "".join(text for heading, text in page_sections(page).items()
                   if heading_word is None or heading_word in words(heading))


def table_keys(text):
    """The names in backticks in the first column of each table."""
    return {key for cell in re.findall(r"(?m)^\| (.*?) \|", text)
            for key in re.findall(r"`([^`]+)`", cell)}


def man_sections():
    """{heading: text} for the man page, without font changes."""
    text = (ROOT / "deploy/system/fieldferry.1").read_text()
    _, *parts = re.split(r"(?m)^\.SH (.*)", re.sub(r"\\f[BIPR]", "", text).replace("\\-", "-"))
    return dict(zip(parts[::2], parts[1::2]))


def man_commands():
    """{command: text} for the entries of the man page's COMMANDS section."""
    _, *parts = re.split(r"(?m)^\.TP\n(?:\.B[IR]? )?([a-z][a-z-]*)", man_sections()["COMMANDS"])
    return dict(zip(parts[::2], parts[1::2]))
