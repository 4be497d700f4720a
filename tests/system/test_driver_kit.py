"""The installed tree, and drivers built against it as an outsider would."""

import os
import re
import shutil
import socketserver
import subprocess
import threading

import pytest

from harness import PROGRAM, ROOT, free_port

THROWER = """
#include <stdexcept>
#include <fieldferry/driver.hpp>
using namespace fieldferry;
struct Unlucky : Device {
    std::vector<PointInfo> points() const override { return {{.name = "p"}}; }
    std::vector<Batch> plan(std::span<const PointIndex>) const override { return {{{0}}}; }
    Result<void> read(Channel&, std::span<const PointIndex>, std::span<Reading>) override {
        throw std::runtime_error("thrown in read");
    }
};
struct Thrower : Driver {
    const DriverInfo& info() const override { static DriverInfo info{"thrower"}; return info; }
    Created create(const DeviceSetup& setup) const override {
        if (setup.placement.address == 2) { throw std::runtime_error("thrown in create"); }
        return std::make_unique<Unlucky>();
    }
};
FIELDFERRY_PLUGIN(Thrower)
"""
OUTDATED = 'extern "C" const int* fieldferry_plugin() { static int v = 999; return &v; }'


def build(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


class Scale(socketserver.BaseRequestHandler):
    def handle(self):
        while request := self.request.recv(100).decode():
            address, letter, number = re.fullmatch(r"#(\d\d)([WT])(\d*)\*..\r", request).groups()
            self.server.tare = int(number or self.server.tare)
            grams = self.server.tare if letter == "T" else 1250 - self.server.tare
            text = f">{address}{letter}{grams}".encode()
            self.request.sendall(text + b"*%02X\r" % (sum(text) % 256))


@pytest.fixture
def scale():
    with socketserver.ThreadingTCPServer(("127.0.0.1", free_port()), Scale) as server:
        server.daemon_threads, server.tare = True, 0
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_outside_drivers_run_in_a_moved_tree_and_bad_ones_stop_no_other(lab, scale):
    build("cmake", "--install", PROGRAM.parent, "--prefix", lab.folder / "first")
    tree = (lab.folder / "first").rename(lab.folder / "moved")
    for file in ("share/man/man1/fieldferry.1", "lib/systemd/system/fieldferry.service",
                 "share/bash-completion/completions/fieldferry",
                 "share/fieldferry/schemas/config.schema.json"):
        assert (tree / file).is_file()

    source, plugins = lab.folder / "driver", lab.folder / "plugins"
    shutil.copytree(tree / "share/fieldferry/examples/driver", source)
    (source / "thrower.cpp").write_text(THROWER)
    (source / "outdated.cpp").write_text(OUTDATED)
    with open(source / "CMakeLists.txt", "a") as file:
        file.write("fieldferry_add_driver(thrower thrower.cpp)\n"
                   "add_library(outdated MODULE outdated.cpp)\n"
                   'set_target_properties(outdated PROPERTIES PREFIX "")\n')
    build("cmake", "-S", source, "-B", plugins, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={tree}")
    build("cmake", "--build", plugins)
    assert str(ROOT) not in (plugins / "build.ninja").read_text().replace(str(lab.folder), "")
    (plugins / "corrupt.so").write_bytes(os.urandom(1000))

    broker = lab.broker()
    client = lab.client(broker)
    agent = lab.agent({
        "agent": {"plugin_dirs": [str(plugins)]},
        "uplinks": {"cloud": {"url": broker.url}},
        "links": {"yard": {"tcp": "%s:%d" % scale.server_address, "timeout": "20s"},
                  "plc": lab.device().link | {"timeout": "20s"}},
        "devices": {"scale": {"driver": "weigher", "link": "yard", "address": 7},
                    "meter": {"profile": "eastron-sdm630", "link": "plc"},
                    "a": {"driver": "outdated", "link": "yard"},
                    "b": {"driver": "corrupt", "link": "yard"},
                    "c": {"driver": "thrower", "link": "yard", "address": 2},
                    "d": {"driver": "thrower", "link": "yard"}}}, start=False)
    agent.command[0] = str(tree / "bin/fieldferry")
    agent.start()

    assert client.sample("scale")["values"] == {"weight": 1250, "tare": 0}
    assert client.sample("meter")["values"]["power"] == 0
    assert str(tree / "lib") in open(f"/proc/{agent.pid}/maps").read()
    client.wait_online()
    assert client.command("scale", {"set": {"tare": 250}})["status"] == "ok"
    client.sample("scale", lambda s: s["values"]["weight"] == 1000)

    assert not client.wait("~/d/status")["online"]
    agent.wait_log("thrown in read")
    checked = agent.cli("check", expect=2).stderr
    for reason in ("built for SDK version 999", "corrupt.so cannot be loaded", "thrown in create"):
        assert reason in agent.log and reason in checked
