"""Every configuration in the docs and the examples passes `check`, and every link target exists.

None of them is run: most name hosts beyond loopback.
"""

import base64
import functools
import json
import re

import jsonschema
import pytest
import yaml

from harness import ROOT, manual

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
SCHEMAS = {name: json.loads((ROOT / "schemas" / name).read_text())
           for name in ("config.schema.json", "profile.schema.json")}
KEY = base64.b64encode(b"a key of the test").decode()
# Where each section's keys have their rows: a page, and a word of the heading if it has several.
KEY_TABLES = {
    "agent": [("configuration.md", "agent")],
    "buffer": [("configuration.md", "buffer")],
    "console": [("console.md",)],
    "uplink": [("mqtt.md",)],
    "link": [("links.md",)],
    "control": [("controls.md", "Keys")],
    "server": [("modbus-server.md", "Server")],
    "served_point": [("modbus-server.md", "Point")],
    "alarm": [("alarms.md",)],
    "device": [("configuration.md", "devices"), ("drivers/modbus.md",)],
    "point": [("configuration.md", "points"), ("drivers/modbus.md",)]}


def documented():
    for page in PAGES:
        blocks = re.findall(r"(<!-- profile -->\n)?```yaml\n(.*?)```", page.read_text(), re.S)
        for number, (is_profile, text) in enumerate(blocks, 1):
            yield pytest.param(text, bool(is_profile), id=f"{page.stem}-{number}")
    for file in sorted(ROOT.glob("deploy/*/*.yaml")):
        if file.name != "compose.yaml":
            yield pytest.param(file.read_text(), False, id=f"{file.parent.name}-{file.stem}")
    starter = (ROOT / "deploy/examples/fieldferry.yaml").read_text()
    yield pytest.param(re.sub(r"(?m)^#(?=  \w|\w+:|    +\w+:)", "", starter), False, id="starter")
    for file in sorted(ROOT.glob("drivers/profiles/*.yaml")):
        yield pytest.param(file.read_text(), True, id=file.stem)


@functools.cache
def schema_validator(name):
    kind = jsonschema.validators.validator_for(SCHEMAS[name])
    kind.check_schema(SCHEMAS[name])
    try:
        from referencing import Registry, Resource
    except ImportError:  # Debian 12
        resolver = jsonschema.RefResolver(name, SCHEMAS[name], store=SCHEMAS)
        return kind(SCHEMAS[name], resolver=resolver)
    return kind(SCHEMAS[name], registry=Registry().with_resources(
        (file, Resource.from_contents(schema)) for file, schema in SCHEMAS.items()))


def fit_schema(text, name):
    def with_text_keys(value):
        return json.loads(json.dumps(value))
    schema_validator(name).validate(with_text_keys(yaml.safe_load(text)))


@pytest.mark.parametrize("text, is_profile", documented())
def test_a_documented_configuration_is_valid(lab, text, is_profile):
    fit_schema(text, "profile.schema.json" if is_profile else "config.schema.json")
    (lab.folder / "secret").write_text("secret\n")
    (lab.folder / "profile.yaml").write_text(
        text if is_profile else (ROOT / "drivers/profiles/eastron-sdm630.yaml").read_text())
    if is_profile:
        text = "links: {bus: {serial: tty}}\ndevices: {d: {profile: profile.yaml, link: bus}}"
    # Substitute the files that the reader is told to create.
    text = re.sub(r"(password_file: )[^\s,}]+", r"\1secret", text)
    text = re.sub(r"(profile: )[^\s,}]+\.yaml", r"\1profile.yaml", text)
    env = {name: f"HostName=hub.example.com;DeviceId=d;SharedAccessKey={KEY}"
           for name in re.findall(r"\$\{(\w+)\}", text)}
    (lab.folder / "site.yaml").write_text(text)
    assert "is valid" in lab.run("check", "-c", lab.folder / "site.yaml", env=env).stdout


def keys_of(lab, text):
    """Those that `check` offers in place of `zzzzzz`."""
    (lab.folder / "site.yaml").write_text(text)
    said = lab.run("check", "-c", lab.folder / "site.yaml", expect=2).stderr
    return set(re.search(r"unknown key `zzzzzz`; choose from (.*)", said)[1].split(", "))


@pytest.mark.parametrize("section, text", [
    ("agent", "agent: {zzzzzz: 1}"),
    ("buffer", "buffer: {zzzzzz: 1}"),
    ("console", "console: {zzzzzz: 1}"),
    ("uplink", "uplinks: {u: {zzzzzz: 1}}"),
    ("link", "links: {l: {zzzzzz: 1}}"),
    ("control", "controls: {c: {zzzzzz: 1}}"),
    ("server", "servers: {s: {zzzzzz: 1}}"),
    ("served_point", "devices: {d: {}}\nservers: {s: {points: {d.p: {zzzzzz: 1}}}}"),
    ("alarm", "alarms: {a: {zzzzzz: 1}}"),
    ("device", "devices: {d: {driver: modbus, zzzzzz: 1}}"),
    ("point", "devices: {d: {driver: modbus, points: {p: {zzzzzz: 1}}}}")])
def test_the_schema_and_the_docs_list_every_key(lab, section, text):
    keys = keys_of(lab, text)
    assert keys == set(SCHEMAS["config.schema.json"]["definitions"][section]["properties"])
    tables = "".join(manual.page_text(*place) for place in KEY_TABLES[section])
    assert keys - manual.table_keys(tables) == set(), f"no row in {KEY_TABLES[section]}"


@pytest.mark.parametrize("platform", ["thingsboard", "aws", "azure", "alibaba", "homeassistant",
                                      "sparkplug"])
def test_the_schema_and_its_page_list_a_platforms_own_keys(lab, platform):
    keys = keys_of(lab, f"uplinks: {{u: {{platform: {platform}, zzzzzz: 1}}}}")
    definitions = SCHEMAS["config.schema.json"]["definitions"]
    keys -= set(definitions["uplink"]["properties"])
    assert keys == set(definitions[platform]["then"]["properties"])
    page, = (page for page in PAGES if page.stem.replace("-", "") == platform)
    assert [key for key in keys if f"`{key}`" not in page.read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_link_targets_exist(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_program_has_each_documented_log_message():
    source = "".join(file.read_text() for top in ("agent", "storage")
                     for file in (ROOT / top).rglob("*.cpp"))
    source = re.sub(r'"\s+"', "", source)  # joins the pieces of long literals
    table = (ROOT / "docs/operations.md").read_text().split("## Log messages")[1]
    messages = [message for cell in re.findall(r"(?m)^\| (`.*?) \|", table)
                for message in re.findall("`(.+?)`", cell)]
    assert len(messages) > 20

    def pattern(message):
        fixed = re.split(r"…(?:buffer.db)?|\(\w+\)|Permission denied", message)
        return ".*".join(re.escape(part.strip()) for part in fixed if part.strip())
    assert [message for message in messages if not re.search(pattern(message), source)] == []
