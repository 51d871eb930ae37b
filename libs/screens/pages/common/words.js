// Times, numbers and names, as a nurse reads them.

/** Priority is never shown by colour alone. */
export const MARKS = { high: "***", medium: "**", low: "*" };

/** @type {Record<string, string>} */
export const SHORT = {
  heart_rate: "HR",
  spo2: "SpO₂",
  respiration_rate: "Resp",
  pulse_rate: "Pulse",
  systolic: "Systolic",
  diastolic: "Diastolic",
  mean_pressure: "MAP",
  temperature: "Temp",
  glucose: "Glucose",
  haemoglobin: "Hb",
  cardiac_output: "CO",
};

export const CONSCIOUSNESS = [
  "Alert",
  "New confusion",
  "Responds to voice",
  "Responds to pain",
  "Unresponsive",
];

/**
 * @param {string} name such as "spo2_low"
 * @returns {string} such as "SpO₂ low"
 */
export function inWords(name) {
  if (name === "ward_lost") return "Neighbouring ward lost";
  const parameter = Object.keys(SHORT).find(
    (known) => name === known || name.startsWith(`${known}_`),
  );
  const words = (parameter ? SHORT[parameter] + name.slice(parameter.length) : name).replace(
    /[_-]/g,
    " ",
  );
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/**
 * @param {number} milliseconds
 * @returns {string} such as "0:07" or "1:02:30"
 */
export function countdown(milliseconds) {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  /** @param {number} part */
  const two = (part) => String(Math.floor(part)).padStart(2, "0");
  const tail = two(seconds % 60);
  return seconds < 3600
    ? `${Math.floor(seconds / 60)}:${tail}`
    : `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${tail}`;
}

/**
 * @param {number} milliseconds
 * @returns {string} such as "45 s" or "2 h 10 min"
 */
export function length(milliseconds) {
  const minutes = Math.round(milliseconds / 60000);
  if (milliseconds < 120000) return `${Math.round(milliseconds / 1000)} s`;
  return minutes < 60
    ? `${minutes} min`
    : `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

const CLOCK = new Intl.DateTimeFormat([], {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  hourCycle: "h23",
});
const HOUR = new Intl.DateTimeFormat([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat([], { weekday: "short", day: "numeric", month: "short" });

/** @param {string | number} time */
export const clock = (time) => CLOCK.format(new Date(time));
/** @param {string | number} time */
export const hour = (time) => HOUR.format(new Date(time));
/** @param {string | number} time */
export const day = (time) => DAY.format(new Date(time));
/** @param {string | number} time with its day, unless that is today */
export const moment = (time) =>
  day(time) === day(Date.now()) ? clock(time) : `${day(time)} ${clock(time)}`;

/**
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/**
 * Takes a decimal comma too, which a number field would drop without a word.
 * @param {string} text
 * @returns {number | undefined} nothing for an empty text, and NaN for one that is no number
 */
export function parseNumber(text) {
  if (!text.trim()) return undefined;
  return /^-?(\d+[.,]?\d*|[.,]\d+)$/.test(text.trim()) ? Number(text.replace(",", ".")) : NaN;
}

/** @param {unknown} error */
export function causeOf(error) {
  const text = error instanceof Error ? error.message : String(error);
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;
}
