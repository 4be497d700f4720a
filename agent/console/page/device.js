import * as api from "./api.js";
import {chartPanel} from "./history.js";
import {choicesOf, commandControls} from "./commands.js";
import {h} from "./dom.js";
import * as format from "./format.js";
import {
  card, controlOf, empty, facts, heading, notice, statusBadge, reading, ruleText,
} from "./parts.js";

export function deviceView(app, name) {
  const path = api.devicePath(name);
  const chart = chartPanel(app, name);
  const inputs = pager(app, 50);
  const outputs = pager(app, 24);
  const parameters = pager(app, 12);
  // Parameters are not polled. Each is read once when it comes into view.
  let settings = {values: {}, errors: {}, asked: new Set(), problem: ""};
  let busy = false;
  let device = null;

  const commands = commandControls(app, name, reply => {
    for (const [point, value] of Object.entries(reply.values || {})) {
      settings.values[point] = value;
      delete settings.errors[point];
    }
  });

  async function load() {
    device = await api.get(path);
    chart.load(device);
    readParameters();
  }

  async function readParameters() {
    const wanted = parameters.shown(device.parameters)
      .filter(point => !point.write_only && !settings.asked.has(point.name))
      .map(point => point.name).slice(0, 12);
    if (busy || !device.online || wanted.length === 0) {
      return;
    }
    busy = true;
    wanted.forEach(point => settings.asked.add(point));
    try {
      const answer = await api.getSlowly(`${path}/read`, {points: wanted.join(",")});
      Object.assign(settings.values, answer.values);
      Object.assign(settings.errors, answer.errors);
    } catch (error) {
      settings.problem = format.sentence(error.message);
    }
    busy = false;
    app.draw();
  }

  function readAgain() {
    settings = {values: {}, errors: {}, asked: new Set(), problem: ""};
    readParameters();
    app.draw();
  }

  function row(point, readings) {
    const rule = app.status.overrides.find(each => each.point === `${name}.${point.name}`);
    const owner = controlOf(app.status, `${name}.${point.name}`);
    const chartable = !point.parameter && point.type !== "string";
    const about = format.joined(point.description, !choicesOf(point) && limits(point),
      point.guarded && "guarded", owner && `switched by the control ${owner.name}`);
    const charted = chartable && chart.shows(point);
    return h(`li.point.${charted ? "charted" : ""}`, {"data-key": point.name},
      h(".label", null,
        chartable
          ? h("button.name", {title: "Show chart", onclick: () => chart.show(point)}, point.name)
          : h("span.name", null, point.name),
        about && h("small.muted", null, about),
        rule && h("small.rule", null, ruleText(rule, app.status.ts))),
      reading(point, readings),
      commands.control(point, format.own(readings.values, point.name)),
      commands.outcome(point));
  }

  function parametersCard() {
    const again = h("button", {onclick: readAgain, disabled: busy || !device.online},
      busy ? "Reading…" : "Read again");
    return card("Parameters", again,
      h("", null, settings.problem && notice("bad", settings.problem)),
      parameters.list(device.parameters, point => row({...point, parameter: true}, settings)));
  }

  /** Outputs come first, so that a relay is never below a long list. */
  function cards() {
    const readAt = () => device.ts && h("span.muted", null, `read at ${format.moment(device.ts)}`);
    const list = (title, rows, points) =>
      card(title, readAt(), rows.list(points, point => row(point, device)));
    const writable = device.points.filter(point => point.writable);
    const others = device.points.filter(point => !point.writable);
    const all = [
      writable.length > 0 && list("Outputs", outputs, writable),
      (others.length > 0 || writable.length === 0) && list("Readings", inputs, others),
      device.parameters.length > 0 && parametersCard(),
    ].filter(Boolean);
    const left = Math.max(all.length - 1, 1);
    return h(".columns", null,
      h(".stack", null, all.slice(0, left)), h(".stack", null, all.slice(left), aboutCard(device)));
  }

  function render() {
    if (!device) {
      return null;
    }
    const subtitle = [device.profile || device.driver,
      device.link && `address ${device.address} on ${device.link}`,
      `every ${format.duration(device.interval_ms)}`];
    return [
      heading(name, format.joined(...subtitle), statusBadge(device)),
      h(".notices", null, device.problem && notice("bad",
        h("strong", null, `Offline for ${format.elapsed(device.since, app.status.ts)}: `),
        device.problem)),
      chart.render(device),
      cards(),
    ];
  }

  return {load, render, close: chart.close};
}

function limits({min, max}) {
  if (min !== undefined && max !== undefined) {
    return `${min}\u00a0to\u00a0${max}`;
  }
  return (min !== undefined && `at least ${min}`) || (max !== undefined && `at most ${max}`);
}

function aboutCard(device) {
  const identity = Object.entries(device.identity)
    .map(([name, text]) => [format.sentence(name.replace(/_/g, " ")), text]);
  return card("About", null, facts([
    ["Polls", format.count(device.polls)],
    ["Failed", format.count(device.failed_polls)],
    ["Skipped", format.count(device.skipped_polls)],
  ]), identity.length > 0 && h(".identity", null, facts(identity)));
}

/** A list of points that may be thousands long: a search field, and `step` rows at a time. */
function pager(app, step) {
  let search = "";
  let limit = step;

  const matching = points => points.filter(point =>
    `${point.name} ${point.description}`.toLowerCase().includes(search));
  const shown = points => matching(points).slice(0, limit);

  function find(event) {
    search = event.target.value.trim().toLowerCase();
    limit = step;
    app.draw();
  }

  function showMore() {
    limit += step;
    app.draw();
  }

  function list(points, row) {
    const hidden = matching(points).length - limit;
    return [
      points.length > 12 && h("input.search", {
        type: "search", placeholder: "Find by name", "aria-label": "Find by name", oninput: find,
      }),
      h("ul.points", null, shown(points).map(row)),
      shown(points).length === 0 && empty(search ? "Nothing matches." : "No points are known yet."),
      hidden > 0 && h("button.wide", {onclick: showMore}, `Show more (${format.count(hidden)})`),
    ];
  }

  return {shown, list};
}
