// Changing a bed's settings: every change is previewed on the patient's last hours before it can be applied.

import { button, element, having, table } from "./dom.js";
import { Newest, Refusal } from "./link.js";
import { notify } from "./notice.js";
import { describe } from "./preview.js";
import { SettingsForm } from "./settings-form.js";
import { causeOf, inWords } from "./words.js";

const TYPING_MS = 400;
const REFRESH_MS = 5000;
const PREVIEW_SECONDS = 35;

/** @typedef {(method: "GET" | "POST" | "PUT", route: string, options?: { body?: object, seconds?: number }) => Promise<any>} AskBed */

/** @param {unknown} value in a form that does not depend on the order of keys */
const spelt = (value) =>
  JSON.stringify(value, (_, part) =>
    part?.constructor === Object ? Object.fromEntries(Object.entries(part).sort()) : part,
  );

export class SettingsEditor {
  #ask;
  #controls = element("div");
  #suggestion = element("div", "suggestion");
  #preview = having(element("div", "preview"), { "aria-live": "polite" });
  #origins = element("details");
  #apply = button("Apply", () => this.#applyDraft(), "primary");
  #undo = button("Undo changes", () => this.#settings && this.#show(this.#settings));
  #previews = new Newest();
  #typing = 0;
  #refreshed = -Infinity;
  /** @type {Hub["BedSettings"] | undefined} */
  #settings;
  /** @type {SettingsForm | undefined} */
  #form;

  /** @param {AskBed} ask */
  constructor(ask) {
    this.#ask = ask;
    const actions = element(
      "div",
      "actions",
      this.#apply,
      this.#undo,
      button("Back to defaults", () => this.#try({}), "defaults"),
    );
    const outcome = element(
      "div",
      "outcome",
      this.#suggestion,
      element("h3", "", "Preview"),
      actions,
      this.#preview,
    );
    this.root = element(
      "div",
      "settings",
      element("div", "", this.#controls, this.#origins),
      outcome,
    );
    this.#apply.disabled = this.#undo.disabled = true;
  }

  get isUnsaved() {
    return this.#form !== undefined && spelt(this.#form.draft) !== spelt(this.#settings?.settings);
  }

  /** Call this often while it shows. It follows changes made elsewhere, unless somebody is typing here. */
  async refresh() {
    if (this.isUnsaved || performance.now() - this.#refreshed < REFRESH_MS) return;
    this.#refreshed = performance.now();
    try {
      const settings = await this.#ask("GET", "settings");
      if (!this.isUnsaved && spelt(settings) !== spelt(this.#settings)) this.#show(settings);
    } catch (error) {
      if (!this.#settings) this.#say("warning", `The settings cannot be shown. ${causeOf(error)}`);
    }
  }

  /** @param {Hub["BedSettings"]} settings */
  #show(settings) {
    this.#settings = settings;
    this.#try(settings.settings);
    const rows = settings.in_force.map(({ key, value, from }) => [
      inWords(key.replace("limits.", "").replace(".", "_")),
      value,
      from,
    ]);
    this.#origins.replaceChildren(
      element("summary", "", "Where each value in force comes from"),
      table(["Setting", "In force", "From"], rows),
    );
    void this.#suggest(settings);
  }

  /** @param {Hub["BedSettings"]} settings */
  async #suggest(settings) {
    this.#suggestion.replaceChildren();
    /** @type {Hub["Suggestion"] | undefined} */
    const found = await this.#ask("GET", "suggestion", { seconds: PREVIEW_SECONDS }).catch(
      () => undefined,
    );
    if (!found?.text || settings !== this.#settings) return;
    const caution = element(
      "p",
      "dim",
      "Frequent alarms can mean that the patient is getting worse. Assess them first.",
    );
    const tryIt = button("Preview this change", () => this.#try(found.settings ?? {}));
    this.#suggestion.replaceChildren(
      element("h3", "", "Suggestion"),
      element("p", "", found.text),
      caution,
      tryIt,
    );
  }

  /** @param {object} draft */
  #try(draft) {
    if (!this.#settings) return;
    this.#form = new SettingsForm(this.#settings, draft, () => this.#changed());
    this.#controls.replaceChildren(this.#form.root);
    this.#changed();
  }

  /**
   * @param {string} className
   * @param {string} text
   */
  #say(className, text) {
    this.#preview.replaceChildren(element("p", className, text));
  }

  #changed() {
    const [form, inForce] = [this.#form, this.#settings?.in_force ?? []];
    clearTimeout(this.#typing);
    this.#previews.cancel();
    [this.#apply.disabled, this.#undo.disabled] = [true, !this.isUnsaved];
    this.root.classList.toggle("unsaved", this.isUnsaved);
    if (form?.misspelt) return this.#say("warning", `${form.misspelt} is not a number.`);
    if (!form || !this.isUnsaved) {
      form?.show(inForce);
      return this.#say(
        "dim",
        "Change a setting to see what it would have done over this patient's last hours.",
      );
    }
    this.#say("dim", "Replaying this patient's last hours…");
    /** @param {Hub["Preview"]} preview */
    const show = (preview) => {
      form.show(preview.in_force);
      this.#preview.replaceChildren(...describe(preview, inForce));
      this.#apply.disabled = false;
    };
    /** @param {unknown} error */
    const fail = (error) => {
      // A preview that merely failed must not keep a nurse from tightening a limit.
      this.#apply.disabled = error instanceof Refusal && error.status === 422;
      form.showWithoutPreview(inForce);
      this.#say(
        "warning",
        `${this.#apply.disabled ? "This cannot be set." : "There is no preview."} ${causeOf(error)}`,
      );
    };
    const request = () =>
      this.#ask("POST", "preview", { body: { settings: form.draft }, seconds: PREVIEW_SECONDS });
    this.#typing = setTimeout(() => void this.#previews.take(request(), show, fail), TYPING_MS);
  }

  async #applyDraft() {
    const settings = structuredClone(this.#form?.draft);
    try {
      /** @type {Hub["BedSettings"]} */
      const latest = await this.#ask("GET", "settings");
      if (spelt(latest.settings) !== spelt(this.#settings?.settings)) {
        this.#show(latest);
        throw new Error("somebody else has just changed the settings; here are theirs");
      }
      this.#show(await this.#ask("PUT", "settings", { body: { settings } }));
      notify("The bed has applied the settings.");
    } catch (error) {
      notify(`Not applied. ${causeOf(error)}`, true);
    }
  }
}
