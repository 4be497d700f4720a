// One point's history from the buffer.
import * as api from "./api.js";
import {h} from "./dom.js";
import * as format from "./format.js";
import {tabs} from "./parts.js";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const SPANS = [[2 * MINUTE, "2 min"], [15 * MINUTE, "15 min"], [HOUR, "1 h"], [6 * HOUR, "6 h"],
  [DAY, "24 h"], [7 * DAY, "7 d"]];
const TICK_STEPS = [15 * SECOND, 30 * SECOND, MINUTE, 2 * MINUTE, 5 * MINUTE, 10 * MINUTE,
  30 * MINUTE, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY];

let span = SPANS[0][0]; // kept from one device to the next

export function chartPanel(app, device) {
  let point = null;
  let chart = null;
  let message = "Loading…";
  let due = 0;
  let round = 0;

  const chartable = ({points}) => points.filter(each => each.type !== "string");

  function load(details) {
    // A reload of the agent may have removed the charted point.
    const points = chartable(details);
    point = points.find(each => point && each.name === point.name) ||
      points.find(each => each.unit) || points.find(each => each.writable) || points[0];
    if (point && performance.now() >= due) {
      fetchHistory();
    }
  }

  async function fetchHistory() {
    const thisRound = ++round;
    const began = performance.now();
    due = Infinity;
    const until = app.status.ts;
    const query = {point: point.name, since: Math.max(until - span, 0), until, limit: 400};
    const history = await api.getSlowly(`${api.devicePath(device)}/history`, query)
      .catch(error => error);
    if (thisRound !== round) {
      return;
    }
    // Searching a large buffer is expensive, so a slower search is repeated less often.
    due = began + Math.max(span / 400, 20 * (performance.now() - began));
    const rows = history.rows || [];
    message = rows.some(row => row[1] !== null) ? "" : history.message || "No readings yet.";
    app.draw();
    const canvas = document.querySelector("canvas");
    if (chart && (chart.canvas !== canvas || !history.rows)) {
      chart.destroy();
      chart = null;
    }
    if (canvas && history.rows) {
      chart = chart || new Chart(canvas, {type: "line"});
      chart.data.datasets = datasets(history, point);
      chart.options = options(history, point);
      chart.update();
    }
  }

  function restart() {
    message = "Loading…";
    fetchHistory();
    app.draw();
  }

  function show(next) {
    point = next;
    restart();
    document.querySelector(".plot").parentNode
      .scrollIntoView({block: "nearest", behavior: "smooth"});
  }

  function setSpan(next) {
    span = next;
    restart();
  }

  function render() {
    if (!point) {
      return null;
    }
    const title = point.unit ? `${point.name} (${point.unit})` : point.name;
    return h("section.card", {"data-key": "chart"},
      h("header", null,
        h("", null, h("h2", null, title), h("p.muted", null, "Select a point to show its chart")),
        tabs(SPANS, span, setSpan)),
      h(`.plot.${message ? "blank" : ""}`, null,
        h("canvas", {role: "img", "aria-label": `Chart of ${point.name}`}),
        message && h("p.empty", null, format.sentence(message))));
  }

  function close() {
    round++;
    if (chart) {
      chart.destroy();
    }
  }

  return {load, render, show, close, shows: other => point && point.name === other.name};
}

const colour = name => getComputedStyle(document.body).getPropertyValue(name).trim();

const hasSteps = point => point.type === "bool" || Boolean(point.labels);

/** The last reading of each step, in a band of its extremes. An outage leaves a gap. */
function datasets({rows, step_ms: step, period_ms: period}, point) {
  const longest = 2 * Math.max(step, period) + SECOND;
  const series = column => rows.flatMap((row, index) => {
    const afterGap = index > 0 && row[0] - rows[index - 1][0] > longest;
    return [...(afterGap ? [{x: row[0] - 1, y: null}] : []), {x: row[0], y: row[column]}];
  });
  const line = series(1);
  const missing = index => !line[index] || line[index].y === null;
  const band = {borderWidth: 0, pointRadius: 0, pointHoverRadius: 0, stepped: hasSteps(point)};
  return [
    {
      data: line, stepped: hasSteps(point), borderWidth: 2, borderJoinStyle: "round",
      borderColor: colour("--accent"), backgroundColor: colour("--accent"),
      pointRadius: ({dataIndex}) => (missing(dataIndex - 1) && missing(dataIndex + 1) ? 2 : 0),
    },
    {...band, data: series(2)},
    {...band, data: series(3), fill: "-1", backgroundColor: colour("--accent-band")},
  ];
}

/** Round local times, as many as fit. */
function timeTicks(since, until, width) {
  const step = TICK_STEPS.find(each => (until - since) / each <= width / 90) || 7 * DAY;
  const zone = new Date(until).getTimezoneOffset() * MINUTE;
  const ticks = [];
  for (let at = Math.ceil((since - zone) / step) * step + zone; at <= until; at += step) {
    ticks.push({value: at});
  }
  return ticks;
}

function options({since, until}, point) {
  const text = value => format.value(point.type === "bool" ? value === 1 : value, point);
  const time = at => (span > DAY ? format.day(at) : format.clock(at, span < 5 * MINUTE));
  const grid = {color: colour("--line"), drawBorder: false, drawTicks: false};
  const ticks = {color: colour("--muted"), padding: 8, maxRotation: 0};
  const y = hasSteps(point)
    ? {
      suggestedMin: 0, suggestedMax: 1, offset: true, grid: {...grid, offset: false},
      ticks: {...ticks, precision: 0, callback: text},
    }
    : {grace: "5%", grid, ticks: {...ticks, maxTicksLimit: 6}};
  Chart.defaults.font.family = colour("font-family");
  return {
    animation: false,
    maintainAspectRatio: false,
    layout: {padding: {right: 20}},
    interaction: {mode: "index", intersect: false},
    scales: {
      x: {
        type: "linear", min: since, max: until, grid: {...grid, display: false},
        ticks: {...ticks, callback: time},
        afterBuildTicks: axis => {
          axis.ticks = timeTicks(since, until, axis.chart.width);
        },
      },
      y,
    },
    plugins: {
      legend: {display: false},
      tooltip: {
        displayColors: false,
        filter: item => item.datasetIndex === 0 && item.raw.y !== null,
        callbacks: {
          title: items => items.map(item => format.moment(item.raw.x)),
          label: item => `${text(item.raw.y)} ${point.unit}`,
        },
      },
    },
  };
}
