// Changing a bed's settings. Every change is previewed on the patient's last hours before it can
// be applied.

import { NewestRequest, Refusal } from "./api.js";
import { button, element, table, withAttributes } from "./dom.js";
import { notify } from "./notice.js";
import { describePreview } from "./preview.js";
import { SettingsForm } from "./settings-form.js";
import { causeOf, settingName } from "./words.js";

/** A preview is asked for once nothing has been typed for this long. */
const TYPING_MS = 400;
const REFRESH_MS = 5000;
const PREVIEW_TIMEOUT_SECONDS = 35;
const UNPROCESSABLE = 422;

/**
 * Calls one of a bed's routes, at the bed itself or through the hub.
 * @callback CallBed
 * @param {"GET" | "POST" | "PUT"} method
 * @param {string} route
 * @param {{ body?: object, timeoutSeconds?: number }} [options]
 * @returns {Promise<any>}
 */

export class SettingsEditor {
  #callBed;
  #controls = element("div");
  #suggestion = element("div", "suggestion");
  #preview = withAttributes(element("div", "preview"), { "aria-live": "polite" });
  #origins = element("details");
  #applyButton = button("Apply", () => this.#apply(), "primary");
  #undoButton = button("Undo changes", () => this.#undo());
  #previewRequest = new NewestRequest();
  #typingTimer = 0;
  #refreshedAt = -Infinity;
  /** @type {Hub["BedSettings"] | undefined} */
  #settings;
  /** @type {SettingsForm | undefined} */
  #form;

  /** @param {CallBed} callBed */
  constructor(callBed) {
    this.#callBed = callBed;
    this.#applyButton.disabled = true;
    this.#undoButton.disabled = true;

    const defaultsButton = button("Back to defaults", () => this.#edit({}), "defaults");
    const actions = element("div", "actions", this.#applyButton, this.#undoButton, defaultsButton);
    const heading = element("h3", "", "Preview");
    const outcome = element("div", "outcome", this.#suggestion, heading, actions, this.#preview);
    const values = element("div", "", this.#controls, this.#origins);
    this.root = element("div", "settings", values, outcome);
  }

  /** @returns {boolean} */
  get isUnsaved() {
    return this.#form !== undefined && !isSame(this.#form.draft, this.#settings?.settings);
  }

  /**
   * Call this often while the editor shows. It follows changes made elsewhere, unless somebody is
   * typing here.
   */
  async refresh() {
    if (this.isUnsaved || performance.now() - this.#refreshedAt < REFRESH_MS) {
      return;
    }
    this.#refreshedAt = performance.now();

    try {
      const settings = await this.#callBed("GET", "settings");
      if (!this.isUnsaved && !isSame(settings, this.#settings)) {
        this.#show(settings);
      }
    } catch (error) {
      if (!this.#settings) {
        this.#showMessage("warning", `The settings cannot be shown. ${causeOf(error)}`);
      }
    }
  }

  /** @param {Hub["BedSettings"]} settings */
  #show(settings) {
    this.#settings = settings;
    this.#edit(settings.settings);

    const rows = settings.in_force.map(({ key, value, from }) => [settingName(key), value, from]);
    this.#origins.replaceChildren(
      element("summary", "", "Where each value in force comes from"),
      table(["Setting", "In force", "From"], rows),
    );

    this.#showSuggestion(settings);
  }

  /** @param {Hub["BedSettings"]} settings */
  async #showSuggestion(settings) {
    this.#suggestion.replaceChildren();

    const request = this.#callBed("GET", "suggestion", { timeoutSeconds: PREVIEW_TIMEOUT_SECONDS });
    /** @type {Hub["Suggestion"] | undefined} */
    const suggestion = await request.catch(() => undefined);
    if (!suggestion?.text || settings !== this.#settings) {
      return;
    }

    const caution =
      "Frequent alarms can mean that the patient is getting worse. Assess them first.";
    this.#suggestion.replaceChildren(
      element("h3", "", "Suggestion"),
      element("p", "", suggestion.text),
      element("p", "dim", caution),
      button("Preview this change", () => this.#edit(suggestion.settings ?? {})),
    );
  }

  /** @param {object} draft what the form starts from */
  #edit(draft) {
    if (!this.#settings) {
      return;
    }
    this.#form = new SettingsForm(this.#settings, draft, () => this.#handleChange());
    this.#controls.replaceChildren(this.#form.root);
    this.#handleChange();
  }

  #undo() {
    if (this.#settings) {
      this.#show(this.#settings);
    }
  }

  #handleChange() {
    const form = this.#form;
    const inForce = this.#settings?.in_force ?? [];

    clearTimeout(this.#typingTimer);
    this.#previewRequest.cancel();
    this.#applyButton.disabled = true;
    this.#undoButton.disabled = !this.isUnsaved;
    this.root.classList.toggle("unsaved", this.isUnsaved);

    if (form?.invalidField) {
      this.#showMessage("warning", `${form.invalidField} is not a number.`);
    } else if (form && this.isUnsaved) {
      this.#showMessage("dim", "Replaying this patient's last hours…");
      this.#typingTimer = setTimeout(() => this.#requestPreview(form, inForce), TYPING_MS);
    } else {
      form?.show(inForce);
      const hint =
        "Change a setting to see what it would have done over this patient's last hours.";
      this.#showMessage("dim", hint);
    }
  }

  /**
   * @param {SettingsForm} form
   * @param {Hub["Setting"][]} inForce
   */
  #requestPreview(form, inForce) {
    const request = this.#callBed("POST", "preview", {
      body: { settings: form.draft },
      timeoutSeconds: PREVIEW_TIMEOUT_SECONDS,
    });
    this.#previewRequest.track(
      request,
      (preview) => this.#showPreview(form, inForce, preview),
      (error) => this.#showFailedPreview(form, inForce, error),
    );
  }

  /**
   * @param {SettingsForm} form
   * @param {Hub["Setting"][]} inForce
   * @param {Hub["Preview"]} preview
   */
  #showPreview(form, inForce, preview) {
    form.show(preview.in_force);
    this.#preview.replaceChildren(...describePreview(preview, inForce));
    this.#applyButton.disabled = false;
  }

  /**
   * @param {SettingsForm} form
   * @param {Hub["Setting"][]} inForce
   * @param {unknown} error
   */
  #showFailedPreview(form, inForce, error) {
    // A preview that merely failed must not keep a nurse from tightening a limit.
    const isInvalid = error instanceof Refusal && error.status === UNPROCESSABLE;
    this.#applyButton.disabled = isInvalid;
    form.showWithoutPreview(inForce);

    const problem = isInvalid ? "This cannot be set." : "There is no preview.";
    this.#showMessage("warning", `${problem} ${causeOf(error)}`);
  }

  /**
   * Shows a line of text in place of the preview.
   * @param {"warning" | "dim"} className
   * @param {string} text
   */
  #showMessage(className, text) {
    this.#preview.replaceChildren(element("p", className, text));
  }

  async #apply() {
    const settings = structuredClone(this.#form?.draft);
    try {
      /** @type {Hub["BedSettings"]} */
      const latest = await this.#callBed("GET", "settings");
      if (!isSame(latest.settings, this.#settings?.settings)) {
        this.#show(latest);
        throw new Error("somebody else has just changed the settings; here are theirs");
      }

      const applied = await this.#callBed("PUT", "settings", { body: { settings } });
      this.#show(applied);
      notify("The bed has applied the settings.");
    } catch (error) {
      notify(`Not applied. ${causeOf(error)}`, "problem");
    }
  }
}

/**
 * @param {unknown} one
 * @param {unknown} other
 * @returns {boolean} whether they are the same as JSON, whatever the order of their keys
 */
function isSame(one, other) {
  return JSON.stringify(one, sortKeys) === JSON.stringify(other, sortKeys);
}

/**
 * A replacer for `JSON.stringify`.
 * @param {string} _key
 * @param {any} value
 * @returns {unknown}
 */
function sortKeys(_key, value) {
  if (value?.constructor !== Object) {
    return value;
  }
  return Object.fromEntries(Object.entries(value).sort());
}
