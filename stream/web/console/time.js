// Times for people, in the zone that this screen has chosen. All else is in UTC milliseconds.

export const HOUR = 3600e3;
export const DAY = 24 * HOUR;

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const FIELDS = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit" };

const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const ZONES = [...new Set(["UTC", own, ...Intl.supportedValuesOf("timeZone")])];

export let zone;
let format;

export function setZone(name) {
  zone = ZONES.includes(name) ? name : "UTC";
  format = new Intl.DateTimeFormat("en-GB", { ...FIELDS, hourCycle: "h23", timeZoneName: "short", timeZone: zone });
}
setZone(localStorage.getItem("zone"));

const parts = (time) => Object.fromEntries(format.formatToParts(new Date(time)).map(({ type, value }) => [type, value]));
const written = (write) => (time) => write(parts(time));

export const zoneName = written((at) => at.timeZoneName);
export const hourOf = written((at) => `${at.hour}:${at.minute}`);
export const timeOfDay = written((at) => `${at.hour}:${at.minute}:${at.second} ${at.timeZoneName}`);
export const dayOf = written((at) => `${+at.day} ${MONTHS[at.month - 1]}`);
export const dateOf = written((at) => `${at.year}-${at.month}-${at.day}`);
export const dayAndHour = (time) => `${dayOf(time)} ${hourOf(time)}`;
export const dateAndTime = (time) => `${dateOf(time)} ${hourOf(time)}`;

export const iso = (time) => new Date(time).toISOString();

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 3600) return `${Math.round(seconds / 60)} min`;
  if (seconds < 72 * 3600) return `${+(seconds / 3600).toFixed(1)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

// At most `most` round local hours between two times, with the day under the first of each.
export function ticks(from, to, most) {
  const every = [1, 2, 3, 6, 12, 24, 48, 96].find((hours) => (to - from) / HOUR / hours <= most) ?? 96;
  const quarter = HOUR / 4;
  let first = Math.ceil(from / quarter) * quarter;
  while (parts(first).minute !== "00") first += quarter;
  const hours = Array.from({ length: Math.floor((to - first) / HOUR) + 1 }, (_, index) => first + index * HOUR);
  const round = hours.filter((time) => parts(time).hour % Math.min(every, 24) === 0);
  const chosen = round.filter((_, index) => index % Math.ceil(every / 24) === 0);
  return chosen.map((time, index) => {
    const day = index && dayOf(chosen[index - 1]) === dayOf(time) ? "" : dayOf(time);
    return { time, lines: every >= 24 ? [day] : [hourOf(time), day] };
  });
}

// An alert's sentence names its own times, in UTC.
export function localSentence({ text, ramp, measured }) {
  const named = [measured?.start, ramp.start.q50, ramp.start.q10, ramp.start.q90].filter(Boolean);
  return text.replace(/\b(\d\d:\d\d)( UTC on \d+ \w+)?/g, (whole, hour, dated) => {
    const time = named.find((one) => one.slice(11, 16) === hour);
    if (!time) return whole;
    return dated ? `${hourOf(time)} ${zoneName(time)} on ${dayOf(time)}` : hourOf(time);
  });
}
