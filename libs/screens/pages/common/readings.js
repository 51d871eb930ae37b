// What a bed's readings say, in the words and numbers that the screens show.

import { CONSCIOUSNESS, SHORT_NAMES, countdown, duration } from "./words.js";

/** @typedef {Map<string, Measurement>} Measured by parameter */

const SMALL_NUMBERS = ["temperature", "mean_pressure", "glucose", "haemoglobin", "cardiac_output"];
const DOUBTFUL_QUALITY = 0.5;
const GOOD_QUALITY = 0.75;
const MOST_DECIMALS = 6;
/** A value at least this old is shown with its age. */
const OLD_MS = 180000;
/** Pressures whose ages differ by less than this were measured together. */
const TOGETHER_MS = 2000;

/**
 * @param {Measurement | undefined} measurement
 * @returns {string} dashes when there is no value, and a question mark after a doubtful one
 */
export function valueText(measurement) {
  if (measurement?.value == null) {
    return "--";
  }
  const digits = measurement.value.toFixed(Math.min(measurement.decimals, MOST_DECIMALS));
  return measurement.quality < DOUBTFUL_QUALITY ? `${digits}?` : digits;
}

/**
 * @param {Measurement} measurement
 * @returns {string} such as "50–120" or "≥90"
 */
export function limitsText({ low, high }) {
  if (low === null) {
    return high === null ? "" : `≤${high}`;
  }
  return high === null ? `≥${low}` : `${low}–${high}`;
}

/**
 * @param {Measurement} measurement
 * @returns {"no" | "poor" | "fair" | "good"}
 */
export function signalGrade({ value, quality }) {
  if (value === null) {
    return "no";
  }
  if (quality < DOUBTFUL_QUALITY) {
    return "poor";
  }
  return quality < GOOD_QUALITY ? "fair" : "good";
}

/**
 * @param {Measured} measured
 * @returns {string} one line with everything that has no large number of its own
 */
export function smallNumbersText(measured) {
  const parts = [];

  const systolic = measured.get("systolic");
  if (systolic) {
    parts.push(withAge(bloodPressureText(systolic, measured.get("diastolic")), systolic));
  }

  for (const parameter of SMALL_NUMBERS) {
    const measurement = measured.get(parameter);
    if (measurement) {
      parts.push(withAge(`${SHORT_NAMES[parameter]} ${valueText(measurement)}`, measurement));
    }
  }

  const oxygen = measured.get("oxygen_flow");
  if (oxygen?.value != null) {
    parts.push(withAge(oxygen.value ? `O₂ ${oxygen.value} L/min` : "On air", oxygen));
  }

  const consciousness = measured.get("consciousness");
  if (consciousness?.value != null) {
    parts.push(withAge(CONSCIOUSNESS[Math.round(consciousness.value)] ?? "?", consciousness));
  }

  return parts.join("  ·  ");
}

/**
 * What is keeping the bed quiet, each with its countdown.
 * @param {Readings} bed
 * @returns {{ offText: string, holdText: string, nextHold: Readings["holds"][number] | undefined }}
 */
export function quietStateOf(bed) {
  const { holds } = bed;
  const soonestMs = Math.min(...holds.map((hold) => hold.remaining_ms));
  return {
    offText: offTextOf(bed),
    holdText: holds.length ? `Verifying ${countdown(soonestMs)}` : "",
    nextHold: holds.find((hold) => hold.remaining_ms === soonestMs),
  };
}

/**
 * The same bed with nothing that could be taken for a present value.
 * @template {Readings} Shown
 * @param {Shown} bed
 * @returns {Shown}
 */
export function blanked(bed) {
  return {
    ...bed,
    measurements: bed.measurements.map((old) => ({ ...old, value: null, fast: null })),
    vitals: {},
    news2: null,
    holds: [],
    sounding: null,
    paused_ms: 0,
    standby_ms: 0,
  };
}

/**
 * @param {Readings} bed
 * @returns {string}
 */
function offTextOf({ standby_ms, paused_ms }) {
  if (standby_ms) {
    return `ALARMS OFF ${countdown(standby_ms)}`;
  }
  if (paused_ms) {
    return `Sound paused ${countdown(paused_ms)}`;
  }
  return "";
}

/**
 * @param {Measurement} systolic
 * @param {Measurement | undefined} diastolic
 * @returns {string}
 */
function bloodPressureText(systolic, diastolic) {
  // A palpated systolic must not be paired with an older diastolic.
  const isPair = diastolic && Math.abs(systolic.age_ms - diastolic.age_ms) < TOGETHER_MS;
  return `BP ${valueText(systolic)}/${valueText(isPair ? diastolic : undefined)}`;
}

/**
 * @param {string} text
 * @param {Measurement} measurement
 * @returns {string}
 */
function withAge(text, { value, age_ms }) {
  const isOld = value !== null && age_ms >= OLD_MS;
  return isOld ? `${text} (${duration(age_ms)} ago)` : text;
}
