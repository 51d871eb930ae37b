// Times, numbers and names, as a nurse reads them.

/** @typedef {string | number} Time in RFC 3339, or in milliseconds since 1970 */

/** Priority is never shown by colour alone. */
export const PRIORITY_MARKS = { high: "***", medium: "**", low: "*" };

/** @type {Record<string, string>} */
export const SHORT_NAMES = {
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

const CLOCK = new Intl.DateTimeFormat([], {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  hourCycle: "h23",
});
const HOUR = new Intl.DateTimeFormat([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat([], { weekday: "short", day: "numeric", month: "short" });
const DECIMAL_NUMBER = /^-?(\d+[.,]?\d*|[.,]\d+)$/;

/**
 * @param {string} name such as "spo2_low"
 * @returns {string} such as "SpO₂ low"
 */
export function inWords(name) {
  if (name === "ward_lost") {
    return "Neighbouring ward lost";
  }
  const parameters = Object.keys(SHORT_NAMES);
  const parameter = parameters.find((known) => name === known || name.startsWith(`${known}_`));
  const shortened = parameter ? SHORT_NAMES[parameter] + name.slice(parameter.length) : name;
  return capitalised(shortened.replace(/[_-]/g, " "));
}

/**
 * @param {string} key such as "limits.spo2.emergency_low"
 * @returns {string} such as "SpO₂ emergency low"
 */
export function settingName(key) {
  return inWords(key.replace("limits.", "").replace(".", "_"));
}

/**
 * @param {Priority} priority
 * @returns {string} such as "*** high"
 */
export function priorityLabel(priority) {
  return `${PRIORITY_MARKS[priority]} ${priority}`;
}

/**
 * @param {number} milliseconds
 * @returns {string} such as "0:07" or "1:02:30"
 */
export function countdown(milliseconds) {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(seconds / 3600);
  if (seconds < 3600) {
    return `${minutes}:${twoDigits(seconds % 60)}`;
  }
  return `${hours}:${twoDigits(minutes % 60)}:${twoDigits(seconds % 60)}`;
}

/**
 * @param {number} milliseconds
 * @returns {string} such as "45 s" or "2 h 10 min"
 */
export function duration(milliseconds) {
  if (milliseconds < 120000) {
    return `${Math.round(milliseconds / 1000)} s`;
  }

  const minutes = Math.round(milliseconds / 60000);
  if (minutes < 60) {
    return `${minutes} min`;
  }

  const hours = Math.floor(minutes / 60);
  return minutes % 60 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
}

/**
 * @param {Time} time
 * @returns {string} such as "14:05:09"
 */
export function clock(time) {
  return CLOCK.format(new Date(time));
}

/**
 * @param {Time} time
 * @returns {string} such as "14:05"
 */
export function hour(time) {
  return HOUR.format(new Date(time));
}

/**
 * @param {Time} time
 * @returns {string} such as "Mon 3 Feb"
 */
export function day(time) {
  return DAY.format(new Date(time));
}

/**
 * @param {Time} time
 * @returns {string} the time with its day, unless that is today
 */
export function timestamp(time) {
  const isToday = day(time) === day(Date.now());
  return isToday ? clock(time) : `${day(time)} ${clock(time)}`;
}

/**
 * @param {number} count
 * @param {string} noun
 * @returns {string} such as "1 bed" or "2 beds"
 */
export function counted(count, noun) {
  return count === 1 ? `${count} ${noun}` : `${count} ${noun}s`;
}

/**
 * Takes a decimal comma too, which a number field would drop without a word.
 * @param {string} text
 * @returns {number | undefined} nothing for an empty text, and NaN for one that is no number
 */
export function parseNumber(text) {
  if (!text.trim()) {
    return undefined;
  }
  return DECIMAL_NUMBER.test(text.trim()) ? Number(text.replace(",", ".")) : NaN;
}

/**
 * @param {unknown} error
 * @returns {string} its message as a sentence
 */
export function causeOf(error) {
  const sentence = capitalised(error instanceof Error ? error.message : String(error));
  return sentence.endsWith(".") ? sentence : `${sentence}.`;
}

/**
 * @param {string} text
 * @returns {string}
 */
function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * @param {number} count
 * @returns {string}
 */
function twoDigits(count) {
  return String(count).padStart(2, "0");
}
