"""The console's page, in Chromium."""

import socket
import struct

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from harness import free_port, wait_for
from harness.console import PASSWORD, Console
from harness.process import TIMEOUT

MARKUP = "<img src=x onerror=alert(1)>"


class Page:
    def __init__(self, browser):
        self.browser = browser
        self.run = browser.execute_script

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def click(self, selector):
        element = self.find(selector + ":not(:disabled)")
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        element.click()

    def wait_text(self, selector, text):
        script = "return document.querySelector(arguments[0])?.textContent || ''"
        wait_for(lambda: text in self.run(script, selector), f"{text!r} in {selector}")

    def charted(self):
        return self.run("const chart = Chart.getChart(document.querySelector('canvas'));"
                        "return chart ? chart.data.datasets[0].data.map(dot => dot.y) : []")


@pytest.fixture
def page(lab):
    options = webdriver.ChromeOptions()
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage",
                 "window-size=1280,1000", f"user-data-dir={lab.path('chromium')}",
                 "force-prefers-reduced-motion", "no-proxy-server",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument("--" + flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as browser:
        browser.implicitly_wait(TIMEOUT)
        yield Page(browser)


def test_the_page_in_a_browser(lab, page):
    console = Console(lab, password=PASSWORD, points={
        "label": {"register": 20, "type": "string", "length": 14, "description": MARKUP},
        "total": {"register": 40, "type": "u64"}})
    device = console.device
    device.holding.update(enumerate(struct.unpack(">14H", MARKUP.encode()), 20))
    device.holding.update(dict.fromkeys(range(40, 44), 0xFFFF))

    page.browser.get(f"http://127.0.0.1:{console.port}/")
    page.find("[name=password]").send_keys("guess\n")
    page.wait_text("[role=alert]", "Wrong password")
    page.find("[name=password]").send_keys(PASSWORD + "\n")
    page.wait_text(".device", "4.2 m")
    page.wait_text(".device", MARKUP)

    page.click(".device")
    page.wait_text("[data-key=label] .reading", MARKUP)
    page.wait_text("[data-key=total] .reading", "18446744073709551615")
    assert page.run("return document.querySelectorAll('main img').length") == 0
    device.holding[0] = 47
    wait_for(lambda: {4.2, 4.7} <= set(page.charted()), "both levels on the chart")

    page.click("[data-key=pump] .switch")
    page.click("dialog [value=no]")
    page.click("[data-key=pump] .switch")
    page.click("dialog [value=yes]")
    page.wait_text("[data-key=pump] .outcome", "ok set to on")
    assert [write.values for write in device.writes] == [[1]]
    page.find("[data-key=pump] .switch[aria-checked=true]")

    page.wait_text("[data-key=limit] .reading", "50")
    for value, outcome in ((91, "above the maximum of 90"), (60, "ok set to 60")):
        page.find("[data-key=limit] input").send_keys(value)
        page.click("[data-key=limit] form button")
        page.wait_text("[data-key=limit] .outcome", outcome)
    assert device.holding[1] == 60 and len(device.writes) == 2

    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False})
    for link, text in (("#/links", "Last frames on plc"), ("#/events", "tank.limit = 60: ok"),
                       ("#/", "of 1 online")):
        wait_for(lambda: page.run("return document.body.scrollWidth <= innerWidth"), "it to fit")
        page.click(f".pages [href='{link}']")
        page.wait_text("main", text)
    assert [e for e in page.browser.get_log("browser") if "401" not in e["message"]] == []

    console.agent.stop()
    page.wait_text("[role=alert]", "The agent does not answer")


def test_the_page_shows_a_stop_a_crash_rejections_and_a_file_that_is_not_in_force(lab, page):
    console = Console(lab, password=PASSWORD)
    agent = console.agent
    for _ in range(400):
        console.request("devices/tank/command", {"set": {"limit": 999}})
    agent.stop()
    agent.start().cli("write", "tank", "pump=on")  # so that the start is stored
    agent.kill()
    agent.start()
    agent.file.write_text(agent.file.read_text() + "# an edit\n")

    page.browser.get(f"http://127.0.0.1:{console.port}/")
    page.find("[name=password]").send_keys(PASSWORD + "\n")
    page.wait_text(".notices", "has not been reloaded")
    page.click(".pages [href='#/events']")
    for text in ("started after a crash", "last seen", "The agent stopped", "out_of_range: "):
        page.wait_text(".events", text)


def test_the_page_lists_a_modbus_servers_clients(lab, page):
    port = free_port()
    console = Console(lab, sections={"servers": {"panel": {
        "listen": f"127.0.0.1:{port}", "points": {"tank.raw": {"register": 0}}}}})
    page.browser.get(f"http://127.0.0.1:{console.port}/#/links")
    page.wait_text(".server", "No client is connected")
    with socket.create_connection(("127.0.0.1", port)) as client:
        client.sendall(bytes.fromhex("0001 0000 0006 01 03 0005 0001"))
        page.wait_text(".server table", "%s:%d" % client.getsockname())
        page.wait_text(".server", "holding 5 is outside the map")


def test_the_overview_and_the_metrics_show_a_control(lab, page):
    console = Console(lab, sections={"controls": {"fill": {
        "start": "tank.level < 5", "stop": "tank.level > 6", "outputs": ["tank.pump"],
        "min_on": "1h"}}})
    page.browser.get(f"http://127.0.0.1:{console.port}/")
    page.wait_text("[data-key=fill]", "Until tank.level > 6")
    console.device.holding[0] = 70
    for text in ("min_on", "running", "tank.pump: on", " left"):
        page.wait_text("[data-key=fill]", text)
    assert page.browser.get_log("browser") == []
    metrics = console.request("/metrics").text
    assert 'fieldferry_control_state{control="fill",state="running"} 1' in metrics
    assert 'fieldferry_control_state{control="fill",state="stopped"} 0' in metrics


def test_the_switch_of_a_controlled_output_makes_a_timed_override(lab, page):
    console = Console(lab, password=PASSWORD, sections={
        "controls": {"fill": {"start": "tank.level < 0", "outputs": ["tank.pump"]}}})
    page.browser.get(f"http://127.0.0.1:{console.port}/")
    page.find("[name=password]").send_keys(PASSWORD + "\n")
    page.click(".device")
    page.wait_text("[data-key=pump]", "switched by the control fill")
    page.click("[data-key=pump] .switch")
    page.click("dialog [value=yes]")
    page.wait_text("[data-key=pump] .outcome", "ok set to on")


def test_an_alarm_shows_its_message_as_text_and_its_severity(lab, page):
    port = free_port()
    lab.agent({"console": {"listen": f"127.0.0.1:{port}"},
               "alarms": {"door": {"when": "1 < 2", "severity": "critical", "message": MARKUP}}})
    page.browser.get(f"http://127.0.0.1:{port}/")
    page.wait_text(".notice.bad", f"Alarm door {MARKUP} · critical")
    page.click("a[href$=events]")
    page.wait_text("li.point", f"{MARKUP} · 1 < 2 · raised")
    page.wait_text("li.point .badge", "critical")
    assert page.browser.get_log("browser") == []
