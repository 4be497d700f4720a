export const count = number => Number(number).toLocaleString();

export const plural = (number, word) => `${count(number)} ${word}${number === 1 ? "" : "s"}`;

export const sentence = text => text.charAt(0).toUpperCase() + text.slice(1);

export const joined = (...parts) => parts.filter(Boolean).join(" · ");

export function size(bytes) {
  const units = ["B", "KB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const number = bytes / 1024 ** power;
  return `${Number(number.toFixed(number < 10 ? 1 : 0))} ${units[power]}`;
}

/** In its largest whole unit: "250 ms", "90 s", "5 min". */
export function duration(ms) {
  const units = [[86400000, "d"], [3600000, "h"], [60000, "min"], [1000, "s"]];
  const [length, name] = units.find(([unit]) => ms >= 2 * unit || ms === unit) || [1, "ms"];
  return `${Math.round(ms / length)} ${name}`;
}

/** Both times are the agent's, whose clock may differ from the browser's. */
export function elapsed(since, now) {
  return duration(Math.max(Math.round((now - since) / 1000), 1) * 1000);
}

export function clock(ts, seconds = true) {
  const options = {hour: "2-digit", minute: "2-digit", hourCycle: "h23"};
  return new Date(ts).toLocaleTimeString([], seconds ? {...options, second: "2-digit"} : options);
}

export const day = ts => new Date(ts).toLocaleDateString([], {month: "short", day: "numeric"});

/** With the day, unless it is today. */
export const moment = ts => (day(ts) === day(Date.now()) ? clock(ts) : `${day(ts)} ${clock(ts)}`);

export function value(reading, point = {}) {
  const label = point.labels && point.labels[Number(reading)];
  if (label !== undefined) {
    return label;
  }
  if (typeof reading === "boolean") {
    return reading ? "on" : "off";
  }
  // A computed value has up to 17 digits, which would wrap.
  if (typeof reading === "number" && !Number.isInteger(reading)) {
    return String(Number(reading.toPrecision(Math.abs(reading) < 1 ? 7 : 12)));
  }
  return typeof reading === "object" ? JSON.stringify(reading) : String(reading);
}

/** A key of the agent's JSON. Skips inherited keys, as a point may be called `constructor`. */
export function own(object, key) {
  return object && Object.prototype.hasOwnProperty.call(object, key) ? object[key] : undefined;
}
