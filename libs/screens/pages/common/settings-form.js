// The controls for a bed's settings. They edit a draft of what is set by hand, and show what would be in force.

import { element, field, having, input, scrolling, select, table, toggle } from "./dom.js";
import { SHORT, inWords, parseNumber } from "./words.js";

const COLUMNS = {
  emergency_low: "Emergency low",
  low: "Low",
  high: "High",
  emergency_high: "Emergency high",
  sensitivity: "Own sensitivity",
};

export class SettingsForm {
  /** @type {Map<string, HTMLInputElement>} by the key of a settings file */
  #numbers = new Map();
  #slider = input({ type: "range", min: 1, max: 100, "aria-label": "Sensitivity" });
  #scale = select([
    ["1", "1 (usual)"],
    ["2", "2 (hypercapnic, 88–92 %)"],
  ]);
  #changed;
  #patterns;
  #presets;
  #firstPresets;

  /**
   * @param {Hub["BedSettings"]} settings
   * @param {ByHand} draft
   * @param {() => void} changed
   */
  constructor(settings, draft, changed) {
    this.draft = structuredClone(draft);
    this.#firstPresets = String(/** @type {ByHand} */ (settings.settings).presets);
    this.#changed = changed;
    this.#patterns = settings.patterns.map((name) => this.#choice("patterns", name));
    this.#presets = settings.presets.map((name) => this.#choice("presets", name));
    const number = this.#number("sensitivity", "Sensitivity as a number");
    this.#slider.oninput = () => {
      number.value = this.#slider.value;
      this.#set("sensitivity", Number(number.value));
    };
    this.#scale.onchange = () => this.#set("spo2_scale", Number(this.#scale.value));
    const scale = element(
      "p",
      "dim ends",
      element("span", "", "1: waits longest"),
      element("span", "", "100: alarms at once"),
    );
    this.root = element(
      "div",
      "form",
      group(
        "Sensitivity",
        element("div", "slider", element("div", "", this.#slider, scale), number),
      ),
      group(
        "Limits",
        this.#limits(settings),
        element(
          "p",
          "dim",
          "Underlined values are set by hand. Empty one to get the default back.",
        ),
      ),
      group("Presets", ...this.#presets),
      group("Patterns to show", ...this.#patterns),
      field("NEWS2 SpO₂ scale", this.#scale),
    );
    this.show(settings.in_force);
  }

  /** The name of a field that does not hold a number, if there is one. */
  get misspelt() {
    return [...this.#numbers.values()].find((box) => Number.isNaN(parseNumber(box.value)))
      ?.ariaLabel;
  }

  /** @param {Hub["BedSettings"]} settings */
  #limits({ parameters, in_force }) {
    const order = Object.keys(SHORT);
    const limited = parameters.filter(({ parameter }) =>
      in_force.some(({ key }) => key.startsWith(`limits.${parameter}.`)),
    );
    if (!limited.length)
      return element("p", "", "This bed runs a rules file, which fixes its limits.");
    /** @param {{ parameter: string }} one */
    const place = ({ parameter }) =>
      order.includes(parameter) ? order.indexOf(parameter) : order.length;
    const rows = limited
      .sort((a, b) => place(a) - place(b))
      .map(({ parameter, label, unit }) => [
        element("span", "", SHORT[parameter] ?? label, element("small", "dim", ` ${unit}`)),
        ...Object.entries(COLUMNS).map(([side, name]) =>
          this.#number(
            `limits.${parameter}.${side}`,
            `${SHORT[parameter] ?? label} ${name.toLowerCase()}`,
          ),
        ),
      ]);
    return scrolling(
      "Table of limits",
      table(["Parameter", ...Object.values(COLUMNS)], rows, "limit-table"),
    );
  }

  /**
   * @param {string} key
   * @param {string} name
   */
  #number(key, name) {
    const box = input({ inputmode: "decimal", "aria-label": name, maxlength: 8 });
    box.oninput = () => {
      const value = parseNumber(box.value);
      having(box, { "aria-invalid": String(Number.isNaN(value)) });
      if (key === "sensitivity" && value) this.#slider.value = String(value);
      this.#set(key, value);
    };
    // A field that was left empty must not look as if its limit were off.
    box.onblur = () => (box.value ||= box.dataset.inForce ?? "");
    this.#numbers.set(key, box);
    return box;
  }

  /**
   * @param {"patterns" | "presets"} list
   * @param {string} name
   */
  #choice(list, name) {
    const made = toggle(inWords(name), false, () => {
      const boxes = (list === "patterns" ? this.#patterns : this.#presets).filter(
        (one) => boxOf(one).checked,
      );
      this.draft[list] = boxes.map((one) => one.dataset.name ?? "");
      if (!this.draft.presets?.length) delete this.draft.presets;
      this.#changed();
    });
    return having(made, { "data-name": name });
  }

  /**
   * @param {string} key
   * @param {number | undefined} value
   */
  #set(key, value) {
    const [top, parameter, side] = key.split(".");
    /** @type {Record<string, any>} */
    const owner = parameter ? ((this.draft.limits ??= {})[parameter] ??= {}) : this.draft;
    if (value === undefined) delete owner[side ?? top];
    else owner[side ?? top] = value;
    if (parameter && !Object.keys(owner).length) delete this.draft.limits?.[parameter];
    if (!Object.keys(this.draft.limits ?? {}).length) delete this.draft.limits;
    this.#changed();
  }

  /**
   * Only the bed knows its defaults and presets, so whatever the draft may have changed shows as "default".
   * @param {Hub["Setting"][]} inForce without the draft
   */
  showWithoutPreview(inForce) {
    const { sensitivity, spo2_scale, patterns, limits = {} } = this.draft;
    const numbers = Object.entries(limits).flatMap(([parameter, sides]) =>
      Object.entries(sides).map(([side, value]) => [`limits.${parameter}.${side}`, value]),
    );
    const byHand = [
      ...Object.entries({ sensitivity, spo2_scale, patterns: patterns?.join(", ") }),
      ...numbers,
    ].filter(([, value]) => value !== undefined);
    const samePresets = String(this.draft.presets) === this.#firstPresets;
    const kept = inForce.filter(
      ({ key, from }) => from !== "set by hand" && (samePresets || key === "patterns"),
    );
    this.show([
      ...kept,
      ...byHand.map(([key, value]) => ({
        key: String(key),
        value: String(value),
        from: "set by hand",
      })),
    ]);
    for (const [key, box] of this.#numbers)
      box.placeholder = inForce.some((setting) => setting.key === key) ? "default" : "";
  }

  /** @param {Hub["Setting"][]} inForce with the draft */
  show(inForce) {
    const settings = new Map(inForce.map((setting) => [setting.key, setting]));
    for (const [key, box] of this.#numbers) {
      const { value, from } = settings.get(key) ?? { value: "", from: "" };
      having(box, {
        "data-in-force": value,
        placeholder: "",
        title: from && `From ${from}`,
      }).classList.toggle("by-hand", from === "set by hand");
      if (box !== document.activeElement) box.value = value;
    }
    this.#slider.value = settings.get("sensitivity")?.value ?? "50";
    this.#scale.value = settings.get("spo2_scale")?.value ?? "1";
    const patterns = settings.get("patterns")?.value.split(", ") ?? [];
    for (const one of this.#patterns)
      boxOf(one).checked = patterns.includes(one.dataset.name ?? "");
    for (const one of this.#presets)
      boxOf(one).checked = this.draft.presets?.includes(one.dataset.name ?? "") ?? false;
  }
}

/** @param {HTMLLabelElement} label */
const boxOf = (label) => /** @type {HTMLInputElement} */ (label.control);

/**
 * @param {string} title
 * @param {HTMLElement[]} children
 */
const group = (title, ...children) =>
  element("fieldset", "", element("legend", "", title), ...children);
