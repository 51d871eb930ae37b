// The bedside page: dark until an alarm calls or somebody touches it.

import { byId, element, reconcile, setPriority, setText } from "../common/dom.js";
import { call, listen } from "../common/link.js";
import { Monitor, blanked, quietOf } from "../common/monitor.js";
import { attempt } from "../common/notice.js";
import { SettingsEditor } from "../common/settings.js";
import { Sounder } from "../common/sound.js";
import { animate } from "../common/sweep.js";
import { MARKS, inWords } from "../common/words.js";

const AWAKE_MS = 45000;
const PAUSE_SECONDS = 120;

const [sounder, monitor] = [new Sounder(), new Monitor()];
/** @type {Map<string, { root: HTMLElement }>} */
const lines = new Map();
/** @type {Bedside["BedFrame"] | undefined} */
let latest;
/** @type {SettingsEditor | undefined} */
let editor;
let isLost = false;
let touchedAt = -Infinity;

/** @param {boolean} isOpen */
function openSettings(isOpen) {
  editor = isOpen
    ? new SettingsEditor((method, route, options) => call(method, [route], options))
    : undefined;
  byId("settings").replaceChildren(...(editor ? [editor.root] : []));
  [byId("settings").hidden, byId("monitor").hidden] = [!isOpen, isOpen];
  setText(byId("toggle-settings"), isOpen ? "Back to the numbers" : "Settings");
  void editor?.refresh();
}

/** @param {Bedside["BedFrame"]} frame */
function showAlarms({ alarms, unanswered }) {
  reconcile(
    byId("alarms"),
    lines,
    alarms.map(({ id }) => String(id)),
    () => ({ root: element("li", "", element("b"), element("span")) }),
  );
  for (const { id, priority, condition, reason, recovering } of alarms) {
    const line = /** @type {HTMLElement} */ (lines.get(String(id))?.root);
    setPriority(line, priority);
    line.classList.toggle("calling", priority === unanswered);
    setText(line.children[0], `${MARKS[priority]} ${inWords(condition)}`);
    setText(line.children[1], recovering ? `Recovering: ${reason}` : reason);
  }
}

function show() {
  sounder.sound(isLost ? "high" : latest?.sounding, isLost ? 100 : latest?.volume);
  [byId("lost").hidden, byId("sound").hidden] = [!isLost, !sounder.isBlocked];
  // A low alarm shows its line, and leaves the room dark.
  const isAlarming = latest?.alarms.some(({ priority }) => priority !== "low");
  const isUnattended = performance.now() - touchedAt > (editor ? 4 : 1) * AWAKE_MS;
  document.body.classList.toggle("dark", !isLost && !isAlarming && isUnattended);
  if (editor && isUnattended) openSettings(false);
  if (!latest) return;
  const frame = isLost ? { ...blanked(latest), alarms: [], unanswered: null } : latest;
  const { off, hold, why } = quietOf(frame);
  document.title = `Bed ${frame.bed} · Wardwatch`;
  setText(byId("bed"), frame.bed);
  setText(byId("off"), off);
  setText(byId("hold"), why ? `${hold} · ${why.reason}` : "");
  setText(
    byId("asleep"),
    frame.standby_ms
      ? ""
      : Object.keys(frame.vitals).length
        ? "Watching. Touch to see."
        : "Nothing is being measured.",
  );
  setText(byId("pause"), frame.paused_ms ? "End pause" : "Pause sound 2 min");
  byId("acknowledge").ariaDisabled = String(!frame.unanswered);
  showAlarms(frame);
  monitor.update(frame, frame.alarms);
  if (!isLost) void editor?.refresh();
}

for (const touch of ["click", "keydown", "wheel"]) {
  addEventListener(touch, () => {
    touchedAt = performance.now();
    show();
  });
}
byId("acknowledge").onclick = () => {
  const alarms = latest?.alarms.map(({ id }) => id) ?? [];
  if (latest?.unanswered)
    void attempt("Not acknowledged", call("POST", ["acknowledge"], { body: { alarms } }));
};
byId("pause").onclick = () =>
  void attempt(
    "Not done",
    call("POST", ["pause"], { body: { seconds: latest?.paused_ms ? 0 : PAUSE_SECONDS } }),
  );
byId("toggle-settings").onclick = () => openSettings(!editor);
byId("monitor").append(monitor.root);
listen({
  /** @param {Bedside["BedFrame"]} frame */
  frame(frame) {
    if (editor && frame.stay !== latest?.stay) openSettings(false);
    [latest, isLost] = [frame, false];
    show();
  },
  wave: (stretch) => monitor.addWave(stretch),
  lost() {
    isLost = true;
    show();
  },
});
animate((seconds) => monitor.draw(seconds));
