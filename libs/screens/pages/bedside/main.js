// The bedside page: dark until an alarm calls or somebody touches it.

import { call } from "../common/api.js";
import { byId, element, reconcile, setPriority, setText } from "../common/dom.js";
import { LiveConnection } from "../common/live.js";
import { Monitor } from "../common/monitor.js";
import { notifyIfFails } from "../common/notice.js";
import { blanked, quietStateOf } from "../common/readings.js";
import { SettingsEditor } from "../common/settings.js";
import { Sounder } from "../common/sound.js";
import { animate } from "../common/sweep.js";
import { PRIORITY_MARKS, inWords } from "../common/words.js";

/** @typedef {Bedside["BedFrame"]} BedFrame */
/** @typedef {{ root: HTMLElement, title: HTMLElement, reason: HTMLElement }} AlarmLine */

/** How long the page stays lit after a touch. */
const LIT_MS = 45000;
const LIT_WITH_SETTINGS_MS = 4 * LIT_MS;
const PAUSE_SECONDS = 120;

const sounder = new Sounder();
const monitor = new Monitor();
/** @type {Map<string, AlarmLine>} */
const alarmLines = new Map();
/** @type {BedFrame | undefined} */
let latest;
/** @type {SettingsEditor | undefined} there is one only while the settings are open */
let editor;
let isLost = false;
let touchedAt = -Infinity;

for (const gesture of ["click", "keydown", "wheel"]) {
  addEventListener(gesture, handleTouch);
}
byId("acknowledge").onclick = acknowledge;
byId("pause").onclick = togglePause;
byId("toggle-settings").onclick = toggleSettings;
byId("monitor").append(monitor.root);

new LiveConnection({
  onFrame: handleFrame,
  onWave: (stretch) => monitor.addWave(stretch),
  onLost: handleLost,
});
animate((seconds) => monitor.draw(seconds));

/** @param {BedFrame} frame */
function handleFrame(frame) {
  if (editor && frame.stay !== latest?.stay) {
    closeSettings();
  }
  latest = frame;
  isLost = false;
  show();
}

function handleLost() {
  isLost = true;
  show();
}

function handleTouch() {
  touchedAt = performance.now();
  show();
}

function acknowledge() {
  if (!latest?.unanswered) {
    return;
  }
  const alarms = latest.alarms.map(({ id }) => id);
  notifyIfFails("Not acknowledged", call("POST", ["acknowledge"], { body: { alarms } }));
}

function togglePause() {
  const seconds = latest?.paused_ms ? 0 : PAUSE_SECONDS;
  notifyIfFails("Not done", call("POST", ["pause"], { body: { seconds } }));
}

function toggleSettings() {
  if (editor) {
    closeSettings();
  } else {
    openSettings();
  }
}

function openSettings() {
  editor = new SettingsEditor((method, route, options) => call(method, [route], options));
  byId("settings").replaceChildren(editor.root);
  byId("settings").hidden = false;
  byId("monitor").hidden = true;
  setText(byId("toggle-settings"), "Back to the numbers");
  editor.refresh();
}

function closeSettings() {
  editor = undefined;
  byId("settings").replaceChildren();
  byId("settings").hidden = true;
  byId("monitor").hidden = false;
  setText(byId("toggle-settings"), "Settings");
}

function show() {
  soundAndWarn();
  darkenIfUnattended();
  if (!latest) {
    return;
  }

  if (isLost) {
    showFrame({ ...blanked(latest), alarms: [], unanswered: null });
  } else {
    showFrame(latest);
    editor?.refresh();
  }
}

function soundAndWarn() {
  if (isLost) {
    sounder.sound("high");
  } else {
    sounder.sound(latest?.sounding, latest?.volume);
  }
  byId("lost").hidden = !isLost;
  byId("sound").hidden = !sounder.isBlocked;
}

function darkenIfUnattended() {
  // A low alarm shows its line, and leaves the room dark.
  const isAlarming = latest?.alarms.some(({ priority }) => priority !== "low");
  const isUnattended = performance.now() - touchedAt > (editor ? LIT_WITH_SETTINGS_MS : LIT_MS);
  document.body.classList.toggle("dark", !isLost && !isAlarming && isUnattended);
  if (editor && isUnattended) {
    closeSettings();
  }
}

/** @param {BedFrame} frame */
function showFrame(frame) {
  const { offText, holdText, nextHold } = quietStateOf(frame);
  document.title = `Bed ${frame.bed} · Wardwatch`;
  setText(byId("bed"), frame.bed);
  setText(byId("off"), offText);
  setText(byId("hold"), nextHold ? `${holdText} · ${nextHold.reason}` : "");
  setText(byId("asleep"), darkScreenText(frame));
  setText(byId("pause"), frame.paused_ms ? "End pause" : "Pause sound 2 min");
  byId("acknowledge").ariaDisabled = String(!frame.unanswered);

  showAlarms(frame);
  monitor.update(frame, frame.alarms);
}

/**
 * @param {BedFrame} frame
 * @returns {string}
 */
function darkScreenText({ standby_ms, vitals }) {
  if (standby_ms) {
    return "";
  }
  return Object.keys(vitals).length ? "Watching. Touch to see." : "Nothing is being measured.";
}

/** @param {BedFrame} frame */
function showAlarms({ alarms, unanswered }) {
  const ids = alarms.map(({ id }) => String(id));
  reconcile(byId("alarms"), alarmLines, ids, createAlarmLine);

  for (const { id, priority, condition, reason, recovering } of alarms) {
    const line = /** @type {AlarmLine} */ (alarmLines.get(String(id)));
    setPriority(line.root, priority);
    line.root.classList.toggle("calling", priority === unanswered);
    setText(line.title, `${PRIORITY_MARKS[priority]} ${inWords(condition)}`);
    setText(line.reason, recovering ? `Recovering: ${reason}` : reason);
  }
}

/** @returns {AlarmLine} */
function createAlarmLine() {
  const title = element("b");
  const reason = element("span");
  return { root: element("li", "", title, reason), title, reason };
}
