import * as api from "./api.js";
import {h} from "./dom.js";
import * as format from "./format.js";
import {badge, card, empty, facts, heading, meter, notice} from "./parts.js";
import {serverCard} from "./servers.js";

const ARROWS = {sent: "→", received: "←", discarded: "×"};

export function linksView(app) {
  const earlier = []; // the statuses of the last ten seconds, for calculating the load
  let watched = null;
  let frames = [];
  let paused = false;

  async function load() {
    earlier.push(app.status);
    earlier.splice(0, earlier.length - 10);
    const names = app.status.links.map(link => link.name);
    watched = names.includes(watched) ? watched : names[0];
    const name = watched;
    if (name && !paused) {
      const answer = await api.get(`links/${encodeURIComponent(name)}/frames`);
      frames = name === watched ? answer.frames : frames;
    }
  }

  function loadOf(link) {
    const {ts, started} = app.status;
    const [then = app.status] = earlier;
    const before = then.links.find(each => each.name === link.name);
    const recent = before && ts - then.ts > 2000 && link.busy_ms >= before.busy_ms;
    const share = recent
      ? (link.busy_ms - before.busy_ms) / (ts - then.ts)
      : link.busy_ms / Math.max(ts - started, 1);
    return Math.min(share, 1);
  }

  function watch(name) {
    watched = name;
    frames = [];
    paused = false;
    app.refresh();
  }

  function togglePause() {
    paused = !paused;
    app.draw();
  }

  function linkCard(link) {
    const share = loadOf(link);
    const peer = link.open && link.peer !== link.where ? ` · ${link.peer}` : "";
    return h(`section.card.link.${link.name === watched ? "watched" : ""}`, {"data-key": link.name},
      h("header", null,
        h("", null, h("h2", null, link.name),
          h("p.muted", null, `${link.kind} ${link.where}${peer}`)),
        link.open ? badge("good", "open") : badge(link.problem ? "bad" : "plain", "closed")),
      h(".load", null, meter(share, "Load"), `${Math.round(share * 100)} % busy`),
      facts([["Requests", link.exchanges], ["Timeouts", link.timeouts],
        ["Bad frames", link.bad_frames], ["Opened", link.opens]]
        .map(([name, number]) => [name, format.count(number)])),
      link.problem && notice("bad", format.sentence(link.problem)),
      link.name === watched
        ? h(".in-card", null, framesCard())
        : h("button.wide", {onclick: () => watch(link.name)}, "Show last frames"));
  }

  function framesCard() {
    return card(`Last frames on ${watched}`,
      h("button", {onclick: togglePause}, paused ? "Resume" : "Pause"),
      frames.length === 0 && empty("No frames on this link yet."),
      h("p.legend.muted", null, "Newest first: ",
        Object.entries(ARROWS).map(([kind, arrow]) => `${arrow} ${kind}`).join(", ")),
      h("ol.frames", {tabindex: 0}, [...frames].reverse().map(frameRow)));
  }

  const render = () => [
    heading("Links", "Counts since the agent started; load over the last ten seconds"),
    app.status.links.length === 0 && empty("The configuration has no links yet."),
    h(".columns.links", null,
      h(".stack", null, app.status.links.map(linkCard),
        app.status.servers.map(server => serverCard(server, app.status.ts))),
      watched && h(".beside", null, framesCard())),
  ];

  return {load, render};
}

function frameRow({ts, kind, hex}) {
  return h(`li.${kind}`, null,
    h("time", null, `${format.clock(ts)}.${String(ts % 1000).padStart(3, "0")}`),
    h("span", {title: kind, "aria-label": kind}, ARROWS[kind]),
    h("code", null, hex));
}
