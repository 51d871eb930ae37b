// Shows a bed's settings in force, and where each came from.

import { byId, element, setText } from "./dom.js";
import { call } from "./hub.js";

/** @param {string} bed */
export async function showSettings(bed) {
  const [rows, note] = [byId("settings-rows", HTMLElement), byId("settings-note", HTMLElement)];
  setText(byId("settings-title", HTMLElement), `Settings of bed ${bed}`);
  setText(note, "");
  rows.replaceChildren();
  byId("settings", HTMLDialogElement).showModal();
  try {
    /** @type {{ in_force: { key: string, value: string, from: string }[] }} */
    const { in_force } = await call(["beds", bed, "settings"]);
    for (const { key, value, from } of in_force) {
      const name = key.replace("limits.", "").replace(/[._]/g, " ");
      rows.append(element("tr", "", ...[name, value, from].map((text) => element("td", "", text))));
    }
  } catch (error) {
    setText(note, `The settings cannot be shown. ${String(error)}`);
  }
}
