// Switches and forms for a device's writable points, and the result of each command.
import * as api from "./api.js";
import {h} from "./dom.js";
import * as format from "./format.js";
import {badge, controlOf} from "./parts.js";

const TONES = {ok: "good", sending: "plain", unknown: "warn"};
const DURATIONS = [["", "until it is changed"], ["10s", "for 10 seconds"], ["1m", "for 1 minute"],
  ["10m", "for 10 minutes"], ["1h", "for 1 hour"]];

export function commandControls(app, device, onReply) {
  const outcomes = new Map();

  /** `json` is the value as JSON text, so that no digit of a long number is lost. */
  async function send(point, json, options) {
    outcomes.set(point.name, {status: "sending"});
    app.draw();
    const id = `console-${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
    const rest = JSON.stringify({id, ...options}).slice(1);
    let reply;
    try {
      reply = await api.post(`${api.devicePath(device)}/command`,
        `{"set":{${JSON.stringify(point.name)}:${json}},${rest}`);
    } catch (error) {
      reply = {status: error.status === 0 ? "unknown" : "rejected", error};
    }
    outcomes.set(point.name, reply);
    onReply(reply);
    app.refresh();
  }

  /** An accidental tap must not switch anything, so a switch always asks for confirmation. */
  async function confirmAndSend(point, json, question, verb) {
    const timed = !point.parameter && !point.write_only;
    const owner = controlOf(app.status, `${device}.${point.name}`);
    const answer = await confirmation(question, verb, point.guarded, timed, owner);
    if (answer) {
      await send(point, json, answer);
    }
  }

  function toggle(point, on) {
    const state = on ? "on" : "off";
    confirmAndSend(point, String(on),
      `Switch ${device}.${point.name} ${state}?`, `Switch ${state}`);
  }

  function submit(point, event) {
    event.preventDefault();
    const text = event.target.elements.value.value;
    event.target.reset();
    const json = toJson(point, text);
    if (point.guarded) {
      confirmAndSend(point, json, `Set ${device}.${point.name} to ${text}?`, "Set");
    } else {
      send(point, json, {});
    }
  }

  function control(point, value) {
    if (!point.writable || (app.session && !app.session.writable)) {
      return null;
    }
    const disabled = !app.session || (outcomes.get(point.name) || {}).status === "sending";
    if (point.type !== "bool") {
      return h("form.control", {onsubmit: event => submit(point, event)},
        field(point), h("button", {disabled}, "Set"));
    }
    if (value === undefined) {
      return h(".control", null, [true, false].map(on =>
        h("button", {disabled, onclick: () => toggle(point, on)}, on ? "On" : "Off")));
    }
    return h("button.switch", {
      role: "switch", "aria-checked": String(value), "aria-label": point.name, disabled,
      onclick: () => toggle(point, !value),
    });
  }

  function outcome(point) {
    const reply = outcomes.get(point.name);
    return reply && h("p.outcome", {role: "status"},
      badge(TONES[reply.status] || "bad", reply.status), " ", explain(point, reply));
  }

  return {control, outcome};
}

function explain(point, {status, error, values, note, ts}) {
  if (status !== "ok") {
    return error && error.message;
  }
  const value = format.own(values, point.name);
  const done = value === undefined ? "sent" : `set to ${format.value(value, point)}`;
  return [`${done} at ${format.clock(ts)}`, note].filter(Boolean).join("; ");
}

/** All the values that a point can be given, if there is a list of them. */
export function choicesOf({choices, labels, min, max}) {
  const labelled = Object.keys(labels || {});
  return choices || (labelled.length > max - min && labelled.length > 0 && labelled);
}

function field(point) {
  const attributes = {name: "value", required: true, "aria-label": `New ${point.name}`};
  const labels = Object.entries(point.labels || {});
  const choices = choicesOf(point);
  if (!choices) {
    // Labels may name only some values, such as 0 for "off", so they are only suggestions.
    const list = labels.length > 0 && `labels-${point.name}`;
    return [h("input", {...attributes, list, autocomplete: "off", placeholder: "new value"}),
      list && h("datalist", {id: list}, labels.map(([, value]) => h("option", {value})))];
  }
  return h("select", attributes, h("option", {value: ""}, "choose…"),
    choices.map(choice => h("option", {value: choice}, format.value(choice, point))));
}

/** Input that is not a number is sent as text: the agent accepts a label or returns an error. */
function toJson(point, text) {
  const number = text.trim().replace(/^(-?)0+(?=\d)/, "$1"); // JSON has no leading zeros
  const numeric = point.type !== "string" && /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(number);
  return numeric ? number : JSON.stringify(text);
}

/** Resolves to the command's additional keys, or to null if the user cancels. */
function confirmation(question, verb, guarded, timed, owner) {
  const duration = h("select", {name: "for", "aria-label": "For how long"},
    DURATIONS.slice(owner ? 1 : 0).map(([value, text]) => h("option", {value}, text)));
  const button = (kind, answer, text) =>
    h(`button.${kind}`, {value: answer, onclick: () => dialog.close(answer)}, text);
  const dialog = h("dialog.card", null,
    h("h2", null, question),
    guarded &&
      h("p", null, "This point is guarded: a wrong value can make the device unreachable."),
    owner && h("p", null, `The control ${owner.name} takes over again after this time.`),
    timed && duration,
    h("footer", null, button("", "no", "Cancel"), button("primary", "yes", verb)));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise(resolve => dialog.addEventListener("close", () => {
    dialog.remove();
    const keys = {confirm: guarded || undefined, for: duration.value || undefined};
    resolve(dialog.returnValue === "yes" ? keys : null);
  }));
}
