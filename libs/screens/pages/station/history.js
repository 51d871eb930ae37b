// A patient's incidents, each with its reason, its timeline and the waves around its alarms.

import { NewestRequest, call } from "../common/api.js";
import {
  button,
  element,
  reconcile,
  setPriority,
  setText,
  table,
  withAttributes,
} from "../common/dom.js";
import { notifyIfFails } from "../common/notice.js";
import { causeOf, clock, duration, inWords, priorityLabel, timestamp } from "../common/words.js";
import { showStrip } from "./strip.js";

/** @import { Child } from "../common/dom.js" */

const PAGE_SIZE = 25;
const MOST_INCIDENTS = 5000;
const REFRESH_MS = 3000;
const EVENTS_WITH_WAVES = ["raised", "changed"];
/** Matches a condition's name, such as "spo2_low", at the start of a text. */
const LEADING_CONDITION = /^\w+_\w+/;

export class IncidentHistory {
  #stay;
  #list = element("div");
  #note = element("p", "dim");
  #moreButton = button("Show earlier ones", () => this.#showMore());
  #limit = PAGE_SIZE;
  #refreshAt = 0;
  #request = new NewestRequest();
  /** @type {Map<string, Entry>} */
  #entries = new Map();

  root = element("div", "history", this.#list, this.#note, this.#moreButton);

  /** @param {string} stay */
  constructor(stay) {
    this.#stay = stay;
    this.#moreButton.hidden = true;
  }

  refresh() {
    if (performance.now() < this.#refreshAt) {
      return;
    }
    this.#refreshAt = performance.now() + REFRESH_MS;

    const query = { all: true, stay: this.#stay, limit: this.#limit };
    this.#request.track(
      call("GET", ["incidents"], { query }),
      (incidents) => this.#show(incidents),
      (error) => setText(this.#note, `This list is not up to date. ${causeOf(error)}`),
    );
  }

  #showMore() {
    this.#limit = Math.min(MOST_INCIDENTS, this.#limit + PAGE_SIZE);
    this.#refreshAt = 0;
  }

  /** @param {Incident[]} incidents */
  #show(incidents) {
    const wasEmpty = this.#entries.size === 0;
    const byId = new Map(incidents.map((incident) => [incident.id, incident]));
    reconcile(this.#list, this.#entries, [...byId.keys()], (id) => {
      const incident = /** @type {Incident} */ (byId.get(id));
      return new Entry(incident);
    });
    for (const incident of incidents) {
      this.#entries.get(incident.id)?.update(incident);
    }

    const newest = this.#entries.get(incidents[0]?.id);
    if (wasEmpty && newest) {
      newest.root.open = true;
    }

    setText(this.#note, incidents.length ? "" : "This patient has had no incident.");
    this.#moreButton.hidden = incidents.length < this.#limit;
  }
}

class Entry {
  #mark = element("span", "mark");
  #title = element("b");
  #state = element("span", "dim");
  #reason = element("p");
  #timeline = element("div");
  #strip = element("div", "strip");
  #eventsShown = 0;
  #incident;

  /** @param {Incident} incident */
  constructor(incident) {
    this.#incident = incident;

    const time = element("time", "", timestamp(incident.opened_at));
    const summary = element("summary", "", time, this.#mark, this.#title, this.#state);
    this.root = element("details", "incident", summary, this.#reason, this.#strip, this.#timeline);
    this.root.ontoggle = () => {
      if (this.root.open) {
        this.#showWaves(incident.opened_at);
        this.#showTimeline();
      }
    };
  }

  /** @param {Incident} incident */
  update(incident) {
    const { priority, conditions, reason, closed_at } = incident;
    const mayHaveNewEvents = !closed_at || closed_at !== this.#incident.closed_at;
    this.#incident = incident;

    setPriority(this.#mark, priority);
    setText(this.#mark, priorityLabel(priority));
    setText(this.#title, conditions.map(inWords).join(", "));
    setText(this.#reason, reason);
    setText(this.#state, stateOf(incident));

    if (this.root.open && mayHaveNewEvents) {
      this.#showTimeline();
    }
  }

  /** @param {string} at */
  #showWaves(at) {
    const stay = this.#incident.stay ?? "";
    notifyIfFails("The waves cannot be shown", showStrip(this.#strip, stay, at));
  }

  async #showTimeline() {
    try {
      /** @type {Incident} */
      const { timeline } = await call("GET", ["incidents", this.#incident.id]);
      if (!timeline || timeline.length === this.#eventsShown) {
        return;
      }

      this.#eventsShown = timeline.length;
      const rows = timeline.map((entry) => this.#timelineRow(entry));
      this.#timeline.replaceChildren(table(["Time", "Event", "Detail", "Waves"], rows, "events"));
    } catch (error) {
      this.#eventsShown = 0;
      const warning = `The timeline cannot be shown. ${causeOf(error)}`;
      this.#timeline.replaceChildren(element("p", "warning", warning));
    }
  }

  /**
   * @param {{ at: string, event: string, text: string }} entry
   * @returns {Child[]}
   */
  #timelineRow({ at, event, text }) {
    const waves = EVENTS_WITH_WAVES.includes(event) ? this.#wavesButton(at) : "";
    return [timestamp(at), inWords(event), text.replace(LEADING_CONDITION, inWords), waves];
  }

  /**
   * @param {string} at
   * @returns {HTMLButtonElement}
   */
  #wavesButton(at) {
    const created = button("Waves", () => this.#showWaves(at));
    return withAttributes(created, { "aria-label": `Waves at ${clock(at)}` });
  }
}

/**
 * @param {Incident} incident
 * @returns {string} such as "lasted 45 s · acknowledged by Nurse A"
 */
function stateOf({ priority, opened_at, closed_at, acknowledged_by }) {
  const state = closed_at
    ? `lasted ${duration(Date.parse(closed_at) - Date.parse(opened_at))}`
    : "open";
  if (acknowledged_by) {
    return `${state} · acknowledged by ${acknowledged_by}`;
  }
  return priority === "low" ? state : `${state} · not acknowledged`;
}
