"""The configuration that the demo runs."""

import pathlib
import re
import socket

import yaml

PLANT = pathlib.Path(__file__).parents[1] / "examples/demo.yaml"
PATH_KEYS = {"data_dir", "plugin_dirs", "password_file", "ca", "cert", "key", "serial", "profile"}


def free_port(wanted: int = 0) -> int:
    """`wanted` if nothing listens there, else any free port."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return probe.getsockname()[1]
    except OSError:
        return free_port()


def write_site(folder: pathlib.Path, own: pathlib.Path | None, uplink_port: int,
               console_port: int) -> pathlib.Path:
    """The demo plant, or the user's `own` file with the demo's broker and console added."""
    if own:
        # Nodes, not values: `00001` and `off` must stay as the user wrote them.
        root = yaml.compose(own.read_bytes())
        _anchor_paths(root, own.resolve().parent)
    else:
        root = yaml.compose(re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda _: str(free_port()),
                                   PLANT.read_text(encoding="utf-8")))
    agent = _section(root, "agent")
    _put(agent, "id", "demo", replace=False)
    _put(agent, "data_dir", "data", replace=False)
    _put(_section(root, "uplinks"), "demo",
         f"{{url: 'mqtt://127.0.0.1:{uplink_port}', client_id: fieldferry-demo}}")
    _put(root, "console", f"{{listen: '127.0.0.1:{console_port}', password: '${{DEMO_PASSWORD}}'}}")
    path = folder / "fieldferry.yaml"
    path.write_text(yaml.serialize(root, allow_unicode=True), encoding="utf-8")
    return path


def split_off_tank(site: pathlib.Path) -> tuple[int, pathlib.Path]:
    """The port of the demo plant's tank, and a file with the other devices, for `simulate`."""
    plant = yaml.safe_load(site.read_text(encoding="utf-8"))
    port = int(plant["links"].pop("station")["tcp"].rpartition(":")[2])
    devices = {name: device for name, device in plant["devices"].items()
               if device.get("link") in plant["links"]}
    others = site.with_name("instruments.yaml")
    others.write_text(yaml.safe_dump({"links": plant["links"], "devices": devices}))
    return port, others


def _put(mapping: yaml.Node, name: str, text: str, replace: bool = True) -> None:
    others = [pair for pair in mapping.value if pair[0].value != name]
    if replace or len(others) == len(mapping.value):
        mapping.value = others + [(yaml.compose(name), yaml.compose(text))]


def _section(root: yaml.Node, name: str) -> yaml.Node:
    for key, value in root.value:
        if key.value == name and isinstance(value, yaml.MappingNode):
            return value
    _put(root, name, "{}")
    return root.value[-1][1]


def _anchor_paths(node: yaml.Node, folder: pathlib.Path, key: str = "") -> None:
    """Makes relative paths absolute, since the copy is in another folder."""
    if isinstance(node, yaml.MappingNode) and key not in ("points", "labels"):
        for name, value in node.value:
            _anchor_paths(value, folder, name.value)
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _anchor_paths(item, folder, key)
    elif isinstance(node, yaml.ScalarNode) and key in PATH_KEYS:
        shipped_profile = key == "profile" and not (folder / node.value).is_file()
        if not shipped_profile and not node.value.startswith("${"):
            node.value = str(folder / node.value)
