// Words a preview: what would change, and what the patient's last hours would have sounded like.

import { element, setPriority } from "./dom.js";
import { MARKS, counted, inWords, length } from "./words.js";

/** Less than this says little about a patient. */
const SHORT_MS = 30 * 60000;

/** @param {string} key such as "limits.spo2.emergency_low" */
const nameOf = (key) => inWords(key.replace("limits.", "").replace(".", "_"));

/**
 * @param {Hub["Setting"][]} before
 * @param {Hub["Setting"][]} after
 * @returns {string[]}
 */
function changesOf(before, after) {
  const [old, now] = [before, after].map(
    (list) => new Map(list.map(({ key, value }) => [key, value])),
  );
  const changed = [...new Set([...old.keys(), ...now.keys()])].filter(
    (key) => old.get(key) !== now.get(key),
  );
  /** @param {string} key */
  const absent = (key) =>
    key.endsWith(".sensitivity") ? "as the bed" : key === "spo2_scale" ? "1" : "none";
  return changed.map(
    (key) => `${nameOf(key)}: ${old.get(key) ?? absent(key)} → ${now.get(key) ?? absent(key)}`,
  );
}

/**
 * @param {string} title
 * @param {Hub["PastAlarm"][]} alarms
 */
function listOf(title, alarms) {
  const items = alarms.map(({ priority, ago_ms, reason }) => {
    const mark = element("span", "mark", `${MARKS[priority]} ${priority}`);
    setPriority(mark, priority);
    return element("li", "", mark, ` ${length(ago_ms)} ago: ${reason}`);
  });
  return items.length ? [element("h4", "", title), element("ul", "past", ...items)] : [];
}

/**
 * @param {Hub["Preview"]} preview
 * @param {Hub["Setting"][]} inForce
 * @returns {HTMLElement[]}
 */
export function describe(preview, inForce) {
  const { covers_ms, alarms_in_force, alarms_proposed, longest_delay_ms, held, added, lowered } =
    preview;
  const changes = changesOf(inForce, preview.in_force);
  const parts = [
    element(
      "ul",
      "changes",
      ...(changes.length ? changes : ["No value in force would change."]).map((text) =>
        element("li", "", text),
      ),
    ),
    element(
      "p",
      "verdict",
      `In the last ${length(covers_ms)}, ${counted(alarms_in_force, "alarm")} would have been ${alarms_proposed}.`,
    ),
  ];
  const lost = [...held, ...lowered].filter((alarm) => alarm.priority === "high").length;
  if (lost)
    parts.push(
      element(
        "p",
        "warning",
        `${counted(lost, "high-priority alarm")} would have been missed or lowered.`,
      ),
    );
  if (longest_delay_ms >= 1000)
    parts.push(
      element(
        "p",
        "",
        `Those that still come would have come up to ${length(longest_delay_ms)} later.`,
      ),
    );
  if (covers_ms < SHORT_MS)
    parts.push(
      element(
        "p",
        "dim",
        "That is all that the bed has of this patient, and too little to judge by.",
      ),
    );
  return [
    ...parts,
    ...listOf("These would have been held", held),
    ...listOf("These would have stayed medium", lowered),
    ...listOf("These would have alarmed as well", added),
  ];
}
