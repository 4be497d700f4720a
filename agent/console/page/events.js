import * as api from "./api.js";
import {h} from "./dom.js";
import * as format from "./format.js";
import {alarmMessage, alarmTone, badge, card, empty, heading, tabs} from "./parts.js";

const FILTERS = [["", "All"], ["command", "Commands"], ["alarm", "Alarms"], ["offline", "Outages"],
  ["config", "Changes"]];
const PAGE = 50;
const MAX_EVENTS = 1000;

export function eventsView(app) {
  let type = "";
  let limit = PAGE;
  let events = null;

  async function load() {
    const asked = type;
    const answer = await api.getSlowly("events", {type, limit});
    events = asked === type ? answer.events : events;
  }

  function ask(nextType, nextLimit) {
    [type, limit] = [nextType, nextLimit];
    app.refresh();
  }

  function render() {
    const {alarms, ts} = app.status;
    return events && [
      heading("Events", "Alarms, and the audit log of every write from any source"),
      alarms.length > 0 && card("Alarms", null,
        h("ul.points", null, alarms.map(alarm => alarmRow(alarm, ts)))),
      card("History", tabs(FILTERS, type, next => ask(next, PAGE)),
        h("ol.events", null, events.map(eventRow)),
        events.length === 0 && empty("No matching events."),
        events.length === limit && limit < MAX_EVENTS &&
          h("button.wide", {onclick: () => ask(type, limit + PAGE)}, "Show older")),
    ];
  }

  return {load, render};
}

function alarmRow(alarm, now) {
  const reading = alarm.when || alarm.value === undefined ? "" : ` at ${format.value(alarm.value)}`;
  const cause = alarm.stale ? " because there is no valid reading" : reading;
  const history = `raised${cause}, ${format.elapsed(alarm.since, now)} ago`;
  return h("li.point", {"data-key": alarm.name},
    h(".label", null, h("span.name", null, alarm.name),
      h("small.muted", null,
        joined(alarmMessage(alarm), alarm.point || alarm.when, alarm.active && history))),
    alarm.active ? badge(alarmTone(alarm), `active · ${alarm.severity}`) : badge("good", "clear"));
}

function eventRow(event) {
  const [tone, text, detail] = (DESCRIBE.get(event.type) || describeOther)(event);
  return h("li", null,
    h("time.muted", null, format.moment(event.ts)),
    h("span", null, badge(tone, event.type.replace("_", " "))),
    h("", null, text, detail && h("small.muted", null, detail)));
}

const {joined} = format;

const reason = ({error, message}) => message || (error && (error.message || error));

function assignments({device, set}) {
  const prefix = device ? `${device}.` : "";
  const pairs = Object.entries(set && typeof set === "object" ? set : {});
  return pairs.map(([point, value]) => `${prefix}${point} = ${format.value(value)}`).join(", ");
}

function describeOther(event) {
  const shown = Object.entries(event)
    .filter(([key]) => !["stream", "seq", "ts", "type"].includes(key));
  return ["warn", joined(...shown.map(([key, value]) => `${key}: ${format.value(value)}`))];
}

/** For each type of event: its tone, its text, and a detail. */
const DESCRIBE = new Map(Object.entries({
  start: event => [event.last_seen ? "warn" : "plain",
    event.last_seen ? "The agent started after a crash or a power cut" : "The agent started",
    joined(`version ${event.version}`,
      event.last_seen && `last seen ${format.moment(event.last_seen)}`)],
  stop: () => ["plain", "The agent stopped"],
  online: event => ["good", `${event.device} is online`],
  offline: event => ["bad", `${event.device} is offline`, reason(event)],
  alarm: event => [event.active ? alarmTone(event) : "good",
    `${event.name} ${event.active ? "raised" : "cleared"}`,
    joined(event.severity, alarmMessage(event), event.when, event.device, event.point,
      !event.when && event.value !== undefined && format.value(event.value))],
  command: event => [event.status === "ok" ? "good" : "bad",
    `${assignments(event) || event.device}${event.for ? ` for ${event.for}` : ""}: ${event.status}`,
    joined(`from ${event.source}`, reason(event))],
  control: event => [["enabled", "disabled"].includes(event.reason) ? "plain" : "warn",
    `${event.name}: ${event.message}`],
  commands_rejected: event => ["bad", `${format.plural(event.count, "command")} rejected`,
    joined(event.source && `from ${event.source}`, ...Object.entries(event.errors || {})
      .map(([code, count]) => `${code}: ${format.count(count)}`))],
  config: event => [["applied", "confirmed"].includes(event.status) ? "good" : "bad",
    `Configuration change ${event.status}`,
    joined(event.source && `from ${event.source}`, (event.changed || []).join(", "), event.reason)],
  dropped: event => ["bad", `${event.device || "Events"} ${event.from} to ${event.to} dropped`,
    joined(`uplink ${event.uplink}`, event.reason)],
}));
