// Puts a preview into words: what would change, and what the patient's last hours would have
// sounded like.

import { element, setPriority } from "./dom.js";
import { counted, duration, priorityLabel, settingName } from "./words.js";

/** Less than this says little about a patient. */
const TOO_SHORT_MS = 30 * 60000;
const NOTICEABLE_DELAY_MS = 1000;

/**
 * @param {Hub["Preview"]} preview
 * @param {Hub["Setting"][]} inForce
 * @returns {HTMLElement[]}
 */
export function describePreview(preview, inForce) {
  return [
    changeList(inForce, preview.in_force),
    verdictOf(preview),
    ...cautionsOf(preview),
    ...alarmList("These would have been held", preview.held),
    ...alarmList("These would have stayed medium", preview.lowered),
    ...alarmList("These would have alarmed as well", preview.added),
  ];
}

/**
 * @param {Hub["Setting"][]} before
 * @param {Hub["Setting"][]} after
 * @returns {HTMLElement}
 */
function changeList(before, after) {
  const oldValues = new Map(before.map(({ key, value }) => [key, value]));
  const newValues = new Map(after.map(({ key, value }) => [key, value]));

  const lines = [];
  for (const key of new Set([...oldValues.keys(), ...newValues.keys()])) {
    const oldValue = oldValues.get(key);
    const newValue = newValues.get(key);
    if (oldValue !== newValue) {
      const unset = unsetText(key);
      lines.push(`${settingName(key)}: ${oldValue ?? unset} → ${newValue ?? unset}`);
    }
  }
  if (!lines.length) {
    lines.push("No value in force would change.");
  }

  return element("ul", "changes", ...lines.map((line) => element("li", "", line)));
}

/**
 * @param {string} key
 * @returns {string} what applies while this setting has no value
 */
function unsetText(key) {
  if (key.endsWith(".sensitivity")) {
    return "as the bed";
  }
  return key === "spo2_scale" ? "1" : "none";
}

/**
 * @param {Hub["Preview"]} preview
 * @returns {HTMLElement}
 */
function verdictOf({ covers_ms, alarms_in_force, alarms_proposed }) {
  const alarms = counted(alarms_in_force, "alarm");
  const text = `In the last ${duration(covers_ms)}, ${alarms} would have been ${alarms_proposed}.`;
  return element("p", "verdict", text);
}

/**
 * @param {Hub["Preview"]} preview
 * @returns {HTMLElement[]}
 */
function cautionsOf({ covers_ms, longest_delay_ms, held, lowered }) {
  const cautions = [];

  const missed = [...held, ...lowered].filter((alarm) => alarm.priority === "high");
  if (missed.length) {
    const alarms = counted(missed.length, "high-priority alarm");
    cautions.push(element("p", "warning", `${alarms} would have been missed or lowered.`));
  }

  if (longest_delay_ms >= NOTICEABLE_DELAY_MS) {
    const delay = duration(longest_delay_ms);
    cautions.push(element("p", "", `Those that still come would have come up to ${delay} later.`));
  }

  if (covers_ms < TOO_SHORT_MS) {
    const text = "That is all that the bed has of this patient, and too little to judge by.";
    cautions.push(element("p", "dim", text));
  }

  return cautions;
}

/**
 * @param {string} title
 * @param {Hub["PastAlarm"][]} alarms
 * @returns {HTMLElement[]} nothing if there are no alarms
 */
function alarmList(title, alarms) {
  if (!alarms.length) {
    return [];
  }
  return [element("h4", "", title), element("ul", "past", ...alarms.map(alarmItem))];
}

/**
 * @param {Hub["PastAlarm"]} alarm
 * @returns {HTMLElement}
 */
function alarmItem({ priority, ago_ms, reason }) {
  const mark = element("span", "mark", priorityLabel(priority));
  setPriority(mark, priority);
  return element("li", "", mark, ` ${duration(ago_ms)} ago: ${reason}`);
}
