// The controls for a bed's settings. They edit a draft of what is set by hand, and show what would
// be in force.

import {
  element,
  field,
  fieldset,
  input,
  scrolling,
  select,
  setAttributes,
  table,
  toggle,
  withAttributes,
} from "./dom.js";
import { SHORT_NAMES, inWords, parseNumber } from "./words.js";

/** @typedef {Hub["BedSettings"]["parameters"][number]} Parameter */

const LIMIT_COLUMNS = {
  emergency_low: "Emergency low",
  low: "Low",
  high: "High",
  emergency_high: "Emergency high",
  sensitivity: "Own sensitivity",
};
const PARAMETER_ORDER = Object.keys(SHORT_NAMES);
const SPO2_SCALES = [
  { value: "1", label: "1 (usual)" },
  { value: "2", label: "2 (hypercapnic, 88–92 %)" },
];
/** How the bed names the origin of a value that is neither a default nor from a preset. */
const SET_BY_HAND = "set by hand";

export class SettingsForm {
  /** @type {Map<string, HTMLInputElement>} by the key of a settings file */
  #numberBoxes = new Map();
  #slider = input({ type: "range", min: 1, max: 100, "aria-label": "Sensitivity" });
  #spo2Scale = select(SPO2_SCALES);
  /** @type {Record<"patterns" | "presets", HTMLLabelElement[]>} */
  #toggles;
  #presetsInForce;
  #onChange;

  /**
   * @param {Hub["BedSettings"]} settings
   * @param {SettingsFile} draft
   * @param {() => void} onChange
   */
  constructor(settings, draft, onChange) {
    this.draft = structuredClone(draft);
    this.#presetsInForce = String(/** @type {SettingsFile} */ (settings.settings).presets);
    this.#onChange = onChange;
    this.#toggles = {
      patterns: settings.patterns.map((name) => this.#createToggle("patterns", name)),
      presets: settings.presets.map((name) => this.#createToggle("presets", name)),
    };
    this.#spo2Scale.onchange = () => this.#set("spo2_scale", Number(this.#spo2Scale.value));

    const hint = "Underlined values are set by hand. Empty one to get the default back.";
    this.root = element(
      "div",
      "form",
      fieldset("Sensitivity", this.#createSensitivity()),
      fieldset("Limits", this.#createLimits(settings), element("p", "dim", hint)),
      fieldset("Presets", ...this.#toggles.presets),
      fieldset("Patterns to show", ...this.#toggles.patterns),
      field("NEWS2 SpO₂ scale", this.#spo2Scale),
    );
    this.show(settings.in_force);
  }

  /** @returns {string | null | undefined} the name of the first field that holds no number */
  get invalidField() {
    const boxes = [...this.#numberBoxes.values()];
    return boxes.find((box) => Number.isNaN(parseNumber(box.value)))?.ariaLabel;
  }

  /** @param {Hub["Setting"][]} inForce with the draft */
  show(inForce) {
    const settings = new Map(inForce.map((setting) => [setting.key, setting]));
    for (const [key, box] of this.#numberBoxes) {
      showNumber(box, settings.get(key) ?? { value: "", from: "" });
    }
    this.#slider.value = settings.get("sensitivity")?.value ?? "50";
    this.#spo2Scale.value = settings.get("spo2_scale")?.value ?? "1";
    checkOnly(this.#toggles.patterns, settings.get("patterns")?.value.split(", ") ?? []);
    checkOnly(this.#toggles.presets, this.draft.presets ?? []);
  }

  /**
   * Only the bed knows its defaults and presets, so whatever the draft may have changed shows as
   * "default".
   * @param {Hub["Setting"][]} inForce without the draft
   */
  showWithoutPreview(inForce) {
    const hasSamePresets = String(this.draft.presets) === this.#presetsInForce;
    const unchanged = inForce
      .filter(({ from }) => from !== SET_BY_HAND)
      .filter(({ key }) => hasSamePresets || key === "patterns");
    this.show([...unchanged, ...settingsOf(this.draft)]);

    for (const [key, box] of this.#numberBoxes) {
      box.placeholder = inForce.some((setting) => setting.key === key) ? "default" : "";
    }
  }

  /** @returns {HTMLElement} */
  #createSensitivity() {
    const box = this.#createNumberBox("sensitivity", "Sensitivity as a number");
    this.#slider.oninput = () => {
      box.value = this.#slider.value;
      this.#set("sensitivity", Number(box.value));
    };

    const lowEnd = element("span", "", "1: waits longest");
    const highEnd = element("span", "", "100: alarms at once");
    const ends = element("p", "dim ends", lowEnd, highEnd);
    return element("div", "slider", element("div", "", this.#slider, ends), box);
  }

  /**
   * @param {Hub["BedSettings"]} settings
   * @returns {HTMLElement}
   */
  #createLimits({ parameters, in_force }) {
    const limited = parameters.filter(({ parameter }) =>
      in_force.some(({ key }) => key.startsWith(`limits.${parameter}.`)),
    );
    if (!limited.length) {
      return element("p", "", "This bed runs a rules file, which fixes its limits.");
    }

    limited.sort((a, b) => rankOf(a) - rankOf(b));
    const rows = limited.map((parameter) => this.#createLimitRow(parameter));
    const header = ["Parameter", ...Object.values(LIMIT_COLUMNS)];
    return scrolling("Table of limits", table(header, rows, "limit-table"));
  }

  /**
   * @param {Parameter} parameter
   * @returns {HTMLElement[]}
   */
  #createLimitRow({ parameter, label, unit }) {
    const name = SHORT_NAMES[parameter] ?? label;
    const heading = element("span", "", name, element("small", "dim", ` ${unit}`));
    const boxes = Object.entries(LIMIT_COLUMNS).map(([column, title]) =>
      this.#createNumberBox(`limits.${parameter}.${column}`, `${name} ${title.toLowerCase()}`),
    );
    return [heading, ...boxes];
  }

  /**
   * @param {string} key
   * @param {string} name
   * @returns {HTMLInputElement}
   */
  #createNumberBox(key, name) {
    const box = input({ inputmode: "decimal", "aria-label": name, maxlength: 8 });
    box.oninput = () => this.#handleNumberInput(key, box);
    // A field that was left empty must not look as if its limit were off.
    box.onblur = () => {
      box.value ||= box.dataset.inForce ?? "";
    };
    this.#numberBoxes.set(key, box);
    return box;
  }

  /**
   * @param {string} key
   * @param {HTMLInputElement} box
   */
  #handleNumberInput(key, box) {
    const value = parseNumber(box.value);
    setAttributes(box, { "aria-invalid": String(Number.isNaN(value)) });
    if (key === "sensitivity" && value) {
      this.#slider.value = String(value);
    }
    this.#set(key, value);
  }

  /**
   * @param {"patterns" | "presets"} list
   * @param {string} name
   * @returns {HTMLLabelElement}
   */
  #createToggle(list, name) {
    const created = toggle(inWords(name), false, () => this.#handleToggle(list));
    return withAttributes(created, { "data-name": name });
  }

  /** @param {"patterns" | "presets"} list */
  #handleToggle(list) {
    const checked = this.#toggles[list].filter((label) => checkboxOf(label).checked);
    this.draft[list] = checked.map((label) => label.dataset.name ?? "");
    if (!this.draft.presets?.length) {
      delete this.draft.presets;
    }
    this.#onChange();
  }

  /**
   * @param {string} key such as "sensitivity" or "limits.spo2.low"
   * @param {number | undefined} value undefined to get the default back
   */
  #set(key, value) {
    const [topKey, parameter, column] = key.split(".");
    if (parameter) {
      this.draft.limits ??= {};
      this.draft.limits[parameter] ??= {};
      setOrDelete(this.draft.limits[parameter], column, value);
      if (isEmpty(this.draft.limits[parameter])) {
        delete this.draft.limits[parameter];
      }
    } else {
      setOrDelete(this.draft, topKey, value);
    }

    if (isEmpty(this.draft.limits ?? {})) {
      delete this.draft.limits;
    }
    this.#onChange();
  }
}

/**
 * @param {SettingsFile} draft
 * @returns {Hub["Setting"][]} its values, listed as the bed lists those in force
 */
function settingsOf({ sensitivity, spo2_scale, patterns, limits = {} }) {
  /** @type {Record<string, string | number | undefined>} */
  const values = { sensitivity, spo2_scale, patterns: patterns?.join(", ") };
  for (const [parameter, columns] of Object.entries(limits)) {
    for (const [column, value] of Object.entries(columns)) {
      values[`limits.${parameter}.${column}`] = value;
    }
  }

  return Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => ({ key, value: String(value), from: SET_BY_HAND }));
}

/**
 * @param {HTMLInputElement} box
 * @param {{ value: string, from: string }} setting
 */
function showNumber(box, { value, from }) {
  const title = from ? `From ${from}` : "";
  setAttributes(box, { "data-in-force": value, placeholder: "", title });
  box.classList.toggle("by-hand", from === SET_BY_HAND);
  if (box !== document.activeElement) {
    box.value = value;
  }
}

/**
 * @param {HTMLLabelElement[]} toggles
 * @param {string[]} names
 */
function checkOnly(toggles, names) {
  for (const label of toggles) {
    checkboxOf(label).checked = names.includes(label.dataset.name ?? "");
  }
}

/**
 * @param {HTMLLabelElement} label
 * @returns {HTMLInputElement}
 */
function checkboxOf(label) {
  return /** @type {HTMLInputElement} */ (label.control);
}

/**
 * @param {Parameter} parameter
 * @returns {number} its place in the table; those that the page does not know come last
 */
function rankOf({ parameter }) {
  const index = PARAMETER_ORDER.indexOf(parameter);
  return index === -1 ? PARAMETER_ORDER.length : index;
}

/**
 * @param {Record<string, any>} target
 * @param {string} key
 * @param {number | undefined} value
 */
function setOrDelete(target, key, value) {
  if (value === undefined) {
    delete target[key];
  } else {
    target[key] = value;
  }
}

/**
 * @param {object} record
 * @returns {boolean}
 */
function isEmpty(record) {
  return Object.keys(record).length === 0;
}
