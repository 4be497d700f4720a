import * as api from "./api.js";
import {h} from "./dom.js";
import * as format from "./format.js";
import {
  alarmMessage, alarmTone,
  badge, card, deviceLink, empty, heading, meter, notice, statusBadge, reading, ruleText,
} from "./parts.js";

export function overviewView(app) {
  let devices = null;

  async function load() {
    devices = (await api.get("devices", {points: 6})).devices;
  }

  function render() {
    const status = app.status;
    return devices && [
      heading("Overview", `Running for ${format.elapsed(status.started, status.ts)}`),
      h(".notices", null, notices(status)),
      h(".tiles", null, devicesTile(devices), alarmsTile(status.alarms),
        status.uplinks.map(uplink => uplinkTile(uplink, status.ts)), bufferTile(status)),
      status.controls.length > 0 && controlsCard(status),
      devices.length === 0 && empty("The configuration has no devices yet."),
      h(".device-grid", null, devices.map(deviceCard)),
    ];
  }

  return {load, render};
}

function notices({healthy, problem, buffer, uplinks, alarms, overrides, unusable, ts}) {
  const entry = (tone, subject, text) => notice(tone, h("strong", null, subject), ` ${text}`);
  return [
    !healthy && entry("bad", "Stalled.", "Polling or storing makes no progress."),
    problem && entry("warn", "Agent:", problem),
    buffer.problem && entry("bad", "Buffer:", buffer.problem),
    alarms.filter(alarm => alarm.active).map(alarm => entry(alarmTone(alarm),
      `Alarm ${alarm.name}`,
      format.joined(alarmMessage(alarm) || `on ${alarm.point || alarm.when}`, alarm.severity,
        `raised ${format.elapsed(alarm.since, ts)} ago`))),
    uplinks.filter(uplink => uplink.problem)
      .map(uplink => entry("warn", `Uplink ${uplink.name}:`, uplink.problem)),
    unusable.map(device => entry("warn", `Device ${device.name} is unusable:`, device.problem)),
    overrides.map(rule => entry("plain", rule.point, ruleText(rule, ts))),
  ];
}

function tile(title, state, figure, caption, ...details) {
  return h("section.card.tile", null,
    h("header", null, h("h2", null, title), state),
    h("p.figure", null, figure, " ", h("span.unit", null, caption)), details);
}

const detail = (text, title) => h("p.muted", {title}, text);

function devicesTile(devices) {
  const online = devices.filter(device => device.online).length;
  const offline = devices.filter(device => device.error).length;
  const points = devices.reduce((sum, device) => sum + device.point_count, 0);
  return tile("Devices", offline > 0 && badge("bad", `${offline} offline`),
    online, `of ${devices.length} online`, detail(format.plural(points, "point")));
}

function alarmsTile(alarms) {
  const raised = alarms.filter(alarm => alarm.active).length;
  return tile("Alarms", raised > 0 && badge("bad", "raised"), raised, "active",
    detail(`${alarms.length || "None"} configured`));
}

function uplinkTile(uplink, now) {
  const tone = uplink.problem ? "warn" : "good";
  return tile(`Uplink ${uplink.name}`,
    uplink.connected ? badge(tone, "up") : badge("bad", "down"),
    format.count(uplink.backlog), "in backlog",
    detail(uplink.connected
      ? `${format.count(uplink.delivered)} delivered · ${uplink.platform}`
      : `Down for ${format.elapsed(uplink.since, now)}`, uplink.url),
    uplink.dropped > 0 && badge("warn", `${format.count(uplink.dropped)} dropped`));
}

function bufferTile({buffer, uplinks}) {
  return tile("Buffer",
    buffer.problem ? badge("bad", "no disk") : uplinks.length === 0 && badge("plain", "no uplink"),
    format.size(buffer.size), "used",
    h(".load.muted", null, meter(buffer.size / buffer.max_size, "Share of the buffer in use"),
      format.size(buffer.max_size)));
}

function controlsCard({controls, ts}) {
  const tones = {running: "good", waiting: "warn"};
  const outputState = ({on}) => on === undefined ? "unknown" : format.value(on);
  const row = control => h("tr", {"data-key": control.name},
    h("th", {scope: "row"}, control.name),
    h("td", null, badge(tones[control.state] || "plain", control.state),
      ` for ${format.elapsed(control.since, ts)}`),
    h("td", null, control.outputs.map(output =>
      h("", null, `${output.point}: ${outputState(output)}`))),
    h("td", null, format.sentence(control.message),
      control.until > ts && ` (${format.elapsed(ts, control.until)} left)`));
  return card("Controls", null, h("table.controls", null,
    h("thead", null, h("tr", null,
      ["Control", "State", "Outputs", "Why"].map(title => h("th", {scope: "col"}, title)))),
    h("tbody", null, controls.map(row))));
}

function deviceCard(device) {
  const more = device.point_count - device.points.length;
  return h("a.card.device", {href: deviceLink(device.name), "data-key": device.name},
    h("header", null,
      h("", null, h("h2", null, device.name),
        h("p.muted", null, format.joined(device.profile || device.driver, device.link))),
      device.error_count > 0
        ? badge("warn", format.plural(device.error_count, "error"))
        : statusBadge(device)),
    device.problem
      ? h("p.problem", null, format.sentence(device.problem))
      : h("ul", null, device.points.map(point =>
        h("li", null, h("span.name", null, point.name), reading(point, device)))),
    more > 0 && !device.problem && h("p.more", null, `${format.count(more)} more`));
}
