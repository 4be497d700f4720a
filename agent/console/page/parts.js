// Small pieces that several views use. A tone is "good", "warn", "bad" or "plain".
import {h} from "./dom.js";
import * as format from "./format.js";

export const deviceLink = name => `#/devices/${encodeURIComponent(name)}`;

export const badge = (tone, text) => h(`span.badge.${tone}`, null, text);

export const notice = (tone, ...content) => h(`p.notice.${tone}`, null, content);

export const empty = text => h("p.empty", null, text);

export const meter = (share, label) => h("progress", {max: 1, value: share, "aria-label": label});

export function heading(title, subtitle, ...extras) {
  return h("header.heading", null,
    h("", null, h("h1", null, title), h("p.muted", null, subtitle)), extras);
}

export function card(title, actions, ...content) {
  return h("section.card", {"data-key": title},
    h("header", null, h("h2", null, title), actions), content);
}

/** `pairs` of a name and what to show. */
export function facts(pairs) {
  return h("dl.facts", null,
    pairs.map(([name, shown]) => h("", null, h("dt", null, name), h("dd", null, shown))));
}

/** `options` are pairs of a value and its text. */
export function tabs(options, chosen, choose) {
  return h(".tabs", null, options.map(([value, text]) =>
    h("button", {"aria-pressed": String(value === chosen), onclick: () => choose(value)}, text)));
}

export function statusTone(device) {
  if (device.online) {
    return "good";
  }
  return device.error ? "bad" : "plain";
}

export function statusBadge(device) {
  const tone = statusTone(device);
  return badge(tone, {good: "online", bad: "offline", plain: "waiting"}[tone]);
}

/** A point's value or error, from any answer that has `values` and `errors`. */
export function reading(point, {values, errors}) {
  const value = format.own(values, point.name);
  const error = format.own(errors, point.name);
  if (error) {
    return h("span.reading", null, badge("bad", error.replace("_", " ")));
  }
  if (value === undefined) {
    return h("span.reading.muted", null, "–");
  }
  if (typeof value === "boolean") {
    return h(`span.reading.lamp.${value ? "lit" : ""}`, null, format.value(value, point));
  }
  return h("span.reading", null, format.value(value, point),
    point.unit && h("span.unit", null, ` ${point.unit}`));
}

/** The tone of an active alarm, or of the event that raised it. */
export const alarmTone = ({severity}) => ({info: "plain", warning: "warn"})[severity] || "bad";

/** Empty unless the user gave one. */
export const alarmMessage = ({name, message}) => (message !== name && message) || "";

/** The enabled control that switches this DEVICE.POINT, if there is one. */
export const controlOf = (status, point) => status.controls.find(
  ({state, outputs}) => state !== "disabled" && outputs.some(output => output.point === point));

/** The description of a local rule that is active on a point. */
export function ruleText(rule, now) {
  const value = format.value(rule.value);
  if (rule.kind === "override") {
    return `${value} for ${format.elapsed(now, Math.max(now, rule.due))}, then its control decides`;
  }
  if (rule.kind === "restore") {
    const soon = rule.due > now ? `in ${format.elapsed(now, rule.due)}` : "as soon as possible";
    return `returns to ${value} ${soon}`;
  }
  return rule.kind === "hold" ? `held at ${value} by an alarm` : `failsafe: ${value}`;
}
