// Every ward of the hospital, each leading to its own station.

import { button, element, link, setPriority } from "../common/dom.js";
import { Newest, call } from "../common/link.js";
import { MARKS, causeOf, counted, inWords } from "../common/words.js";
import { openDialog } from "./dialog.js";
import { who } from "./session.js";

const REFRESH_MS = 2000;
const MOST_SHOWN = 6;

/** @implements {View} */
export class HospitalView {
  #wards = element("ul", "wards");
  #requests = new Newest();
  #askedAt = -Infinity;
  #shown = "";

  /** @type {string[]} */
  waves = [];
  root = element("div", "page", element("h2", "", "Hospital"), this.#wards);

  /**
   * @param {WardFrame} _frame
   * @param {boolean} isLost
   */
  update(_frame, isLost) {
    if (isLost) return this.#fail("there is no contact with the hub");
    if (performance.now() - this.#askedAt < REFRESH_MS) return;
    this.#askedAt = performance.now();
    /** @type {Promise<Hub["Ward"][]>} */
    const wards = call("GET", ["wards"], { seconds: REFRESH_MS / 1000 - 0.2 });
    void this.#requests.take(
      wards,
      (wards) => this.#show(JSON.stringify(wards), () => wards.map(card)),
      (error) => this.#fail(causeOf(error)),
    );
  }

  /** @param {string} cause */
  #fail(cause) {
    this.#show(cause, () => [element("li", "warning", `The wards cannot be shown: ${cause}`)]);
  }

  /**
   * Only on a change, so that the focus stays where it is.
   * @param {string} content
   * @param {() => HTMLElement[]} draw
   */
  #show(content, draw) {
    if (content !== this.#shown) this.#wards.replaceChildren(...draw());
    this.#shown = content;
  }
}

/** @param {string} ward */
function forget(ward) {
  const note = element(
    "p",
    "warning",
    "Only for a ward that has closed for good, and only by an administrator. Its neighbour is no longer paged for it.",
  );
  openDialog(`Forget ${ward}`, [note], "Forget", async () => {
    await call("DELETE", ["wards", ward], { query: { by: who() } });
    return "The ward is forgotten.";
  });
}

/** @param {Hub["Ward"]} ward */
function card({ ward, own, lost, station, hubs, beds, incidents, neighbour }) {
  // Any hub of the hospital can write the address.
  const name = own
    ? link(ward, "#/ward")
    : /^https?:\/\//.test(station)
      ? link(ward, `${station}/#/ward`)
      : ward;
  const root = element("li", "ward", element("h3", "", name));
  if (lost) {
    setPriority(root, "high");
    const paged = neighbour ? `${neighbour} is paged.` : "It has no neighbour to page.";
    root.append(
      element("p", "state", `${MARKS.high} LOST: no hub in contact`),
      element("p", "", `Nothing is known of its ${counted(beds.length, "bed")}. ${paged}`),
      button("Forget this ward", () => forget(ward)),
    );
    return root;
  }
  const calling = incidents.filter(
    (incident) => !incident.acknowledged && incident.priority !== "low",
  );
  setPriority(root, calling[0]?.priority);
  const live = `${beds.filter((bed) => bed.online).length} of ${counted(beds.length, "bed")} live · ${hubs.length > 1 ? "with a standby hub" : "no standby hub"}`;
  const rows = incidents
    .slice(0, MOST_SHOWN)
    .map(({ bed, priority, conditions, acknowledged }) =>
      element(
        "li",
        "",
        `${acknowledged ? "✓" : MARKS[priority]} ${bed === "ward" ? "Ward" : bed}: ${conditions.slice(0, 2).map(inWords).join(", ")}`,
      ),
    );
  if (incidents.length > MOST_SHOWN)
    rows.push(element("li", "dim", `and ${incidents.length - MOST_SHOWN} more`));
  root.append(
    element(
      "p",
      "state",
      calling.length
        ? `${MARKS[calling[0].priority]} ${calling.length} unanswered`
        : "Nothing unanswered",
    ),
    element("p", "dim", live),
    element("ul", "", ...rows),
  );
  return root;
}
