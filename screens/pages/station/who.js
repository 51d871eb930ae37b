// Who is using this screen. It is remembered only where somebody has said that the device is theirs.

import { byId } from "../common/dom.js";

const KEY = "wardwatch.name";
const box = /** @type {HTMLInputElement} */ (byId("name"));
box.value = localStorage.getItem(KEY) ?? "";
box.onchange = () => localStorage.removeItem(KEY);

export const who = () => box.value.trim() || "station";

/** @param {string} name */
export function become(name) {
  box.value = name;
  localStorage.setItem(KEY, name);
}
