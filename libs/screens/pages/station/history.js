// A patient's incidents, each with its reason, its timeline and the waves around its alarms.

import { button, element, having, reconcile, setPriority, setText, table } from "../common/dom.js";
import { Newest, call } from "../common/link.js";
import { attempt } from "../common/notice.js";
import { MARKS, causeOf, clock, inWords, length, moment } from "../common/words.js";
import { showStrip } from "./strip.js";

const PAGE = 25;
const REFRESH_MS = 3000;

class Entry {
  #mark = element("span", "mark");
  #title = element("b");
  #state = element("span", "dim");
  #reason = element("p");
  #timeline = element("div");
  #strip = element("div", "strip");
  #entries = 0;
  #incident;

  /** @param {Incident} incident */
  constructor(incident) {
    this.#incident = incident;
    const summary = element(
      "summary",
      "",
      element("time", "", moment(incident.opened_at)),
      this.#mark,
      this.#title,
      this.#state,
    );
    this.root = element("details", "incident", summary, this.#reason, this.#strip, this.#timeline);
    this.root.ontoggle = () =>
      this.root.open &&
      void Promise.all([this.#showWaves(incident.opened_at), this.#showTimeline()]);
  }

  /** @param {Incident} incident */
  update(incident) {
    const { priority, conditions, reason, opened_at, closed_at, acknowledged_by } = incident;
    const mayHaveMoved = !closed_at || closed_at !== this.#incident.closed_at;
    this.#incident = incident;
    setPriority(this.#mark, priority);
    setText(this.#mark, `${MARKS[priority]} ${priority}`);
    setText(this.#title, conditions.map(inWords).join(", "));
    setText(this.#reason, reason);
    const answer = acknowledged_by
      ? ` · acknowledged by ${acknowledged_by}`
      : priority === "low"
        ? ""
        : " · not acknowledged";
    setText(
      this.#state,
      (closed_at ? `lasted ${length(Date.parse(closed_at) - Date.parse(opened_at))}` : "open") +
        answer,
    );
    if (this.root.open && mayHaveMoved) void this.#showTimeline();
  }

  /** @param {string} at */
  #showWaves(at) {
    return attempt(
      "The waves cannot be shown",
      showStrip(this.#strip, this.#incident.stay ?? "", at),
    );
  }

  async #showTimeline() {
    try {
      /** @type {Incident} */
      const { timeline } = await call("GET", ["incidents", this.#incident.id]);
      if (!timeline || timeline.length === this.#entries) return;
      this.#entries = timeline.length;
      /** @param {string} at */
      const waves = (at) =>
        having(
          button("Waves", () => this.#showWaves(at)),
          { "aria-label": `Waves at ${clock(at)}` },
        );
      const rows = timeline.map(({ at, event, text }) => [
        moment(at),
        inWords(event),
        text.replace(/^\w+_\w+/, inWords),
        ["raised", "changed"].includes(event) ? waves(at) : "",
      ]);
      this.#timeline.replaceChildren(table(["Time", "Event", "Detail", "Waves"], rows, "events"));
    } catch (error) {
      this.#entries = 0;
      this.#timeline.replaceChildren(
        element("p", "warning", `The timeline cannot be shown. ${causeOf(error)}`),
      );
    }
  }
}

export class IncidentHistory {
  #stay;
  #list = element("div");
  #note = element("p", "dim");
  #more = button(
    "Show earlier ones",
    () => ([this.#limit, this.#due] = [Math.min(5000, this.#limit + PAGE), 0]),
  );
  #limit = PAGE;
  #due = 0;
  #requests = new Newest();
  /** @type {Map<string, Entry>} */
  #entries = new Map();

  root = element("div", "history", this.#list, this.#note, this.#more);

  /** @param {string} stay */
  constructor(stay) {
    this.#stay = stay;
    this.#more.hidden = true;
  }

  refresh() {
    if (performance.now() < this.#due) return;
    this.#due = performance.now() + REFRESH_MS;
    const request = call("GET", ["incidents"], {
      query: { all: true, stay: this.#stay, limit: this.#limit },
    });
    void this.#requests.take(
      request,
      (incidents) => this.#show(incidents),
      (error) => setText(this.#note, `This list is not up to date. ${causeOf(error)}`),
    );
  }

  /** @param {Incident[]} incidents */
  #show(incidents) {
    const [byId, isFirst] = [
      new Map(incidents.map((incident) => [incident.id, incident])),
      !this.#entries.size,
    ];
    reconcile(
      this.#list,
      this.#entries,
      [...byId.keys()],
      (id) => new Entry(/** @type {Incident} */ (byId.get(id))),
    );
    for (const incident of incidents) this.#entries.get(incident.id)?.update(incident);
    const newest = this.#entries.get(incidents[0]?.id);
    if (isFirst && newest) newest.root.open = true;
    setText(this.#note, incidents.length ? "" : "This patient has had no incident.");
    this.#more.hidden = incidents.length < this.#limit;
  }
}
