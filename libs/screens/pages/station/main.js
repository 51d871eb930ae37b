// The central station: chooses the view, keeps it up to date, and sounds.

import { byId, setText } from "../common/dom.js";
import { followActiveHub, listen } from "../common/link.js";
import { blanked } from "../common/monitor.js";
import { notify } from "../common/notice.js";
import { Sounder } from "../common/sound.js";
import { animate } from "../common/sweep.js";
import { clock, counted } from "../common/words.js";
import { AdministrationView } from "./administration.js";
import { AssignmentsView } from "./assignments.js";
import { BedView } from "./bed.js";
import { closeDialog } from "./dialog.js";
import { HospitalView } from "./hospital.js";
import { IncidentList, isCalling } from "./incidents.js";
import { askForLogin } from "./login.js";
import { PhoneView } from "./phone.js";
import { ReportsView } from "./reports.js";
import { followSession, hasBeenIn, isLockedOut, isPerson, logOut } from "./session.js";
import { WardView } from "./ward.js";

/** @type {Record<string, (path: string[]) => View>} */
const VIEWS = {
  ward: () => new WardView(),
  bed: (path) => new BedView(path),
  phone: () => new PhoneView(),
  assignments: () => new AssignmentsView(),
  reports: () => new ReportsView(),
  hospital: () => new HospitalView(),
  administration: () => new AdministrationView(),
};

const sounder = new Sounder();
const list = new IncidentList("station");
/** @type {View} */
let view;
/** @type {WardFrame | undefined} */
let latest;
let isLost = false;
let shownAt = "";

/** The sound and the banners come first, so that nothing which fails to draw can keep them back. */
function signal() {
  const calling =
    latest?.incidents.filter(
      (incident) => isCalling(incident) && (view.sounds?.(incident) ?? true),
    ) ?? [];
  sounder.sound(isLockedOut && !hasBeenIn ? undefined : isLost ? "high" : calling[0]?.priority);
  setText(
    byId("lost"),
    `*** ${isLockedOut ? "Not logged in" : "No contact with the hub"}. Nothing on this screen is live. Check the patients.`,
  );
  byId("lost").hidden = !isLost;
  byId("sound").hidden = !sounder.isBlocked;
  document.body.classList.toggle("lost", isLost);
  document.title = `${isLost ? "NO CONTACT · " : calling.length ? `(${calling.length}) ` : ""}${latest ? `${latest.ward} · ` : ""}Wardwatch`;
}

function show() {
  signal();
  if (!latest) return;
  const { ward, beds, incidents, now } = latest;
  const held = beds.reduce((sum, bed) => sum + bed.held_violations, 0);
  setText(byId("ward"), ward);
  setText(
    byId("summary"),
    isLost
      ? ""
      : `${beds.filter((bed) => bed.online).length} of ${counted(beds.length, "bed")} live · ${counted(held, "brief violation")} held back`,
  );
  setText(byId("clock"), isLost ? "--:--:--" : clock(now));
  const unanswered = incidents.filter(isCalling).length;
  setText(
    byId("incidents-title"),
    unanswered ? `Incidents: ${unanswered} unanswered` : "Incidents",
  );
  list.update(incidents, latest, isLost);
  view.update(
    isLost ? { ...latest, beds: beds.map((bed) => ({ ...blanked(bed), online: false })) } : latest,
    isLost,
  );
}

/** @param {string} part */
function decode(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** Asks without `confirm()`, which would stop the page and its sound for as long as it is open. */
let warnedAt = -Infinity;

function navigate() {
  const [named, ...path] = location.hash.split("/").slice(1).map(decode);
  const name = Object.hasOwn(VIEWS, named)
    ? named
    : matchMedia("(max-width: 700px)").matches
      ? "phone"
      : "ward";
  const stays = name === document.body.dataset.view && view.go?.(path);
  if (!stays && view?.isUnsaved?.() && performance.now() - warnedAt > 8000) {
    warnedAt = performance.now();
    history.replaceState(null, "", shownAt);
    return notify(
      "Your changes here have not been applied. Choose again to leave without them.",
      true,
    );
  }
  shownAt = location.href;
  if (!stays) {
    closeDialog();
    const isFirst = !view;
    view = VIEWS[name](path);
    document.body.dataset.view = name;
    byId("view").replaceChildren(view.root);
    if (!isFirst) byId("view").focus({ preventScroll: true });
    wantWaves(view.waves);
  }
  for (const item of document.querySelectorAll("header nav a"))
    item.ariaCurrent = item.getAttribute("href") === `#/${name}` ? "page" : null;
  show();
}

const wantWaves = listen({
  /** @param {WardFrame} frame */
  frame(frame) {
    byId("hospital").hidden = !frame.in_cluster;
    [latest, isLost] = [frame, false];
    show();
  },
  wave: (stretch) => view.addWave?.(stretch),
  lost() {
    isLost = true;
    show();
  },
});
void followActiveHub();
byId("incidents").append(list.root);
byId("test-sound").onclick = () => void sounder.test();
byId("account").onclick = () => void (isPerson() ? logOut() : askForLogin());
addEventListener("hashchange", navigate);
navigate();
let wasPerson = isPerson();
followSession(() => {
  // What one person had on the screen is not left there for the next.
  if (isLockedOut || (wasPerson && !isPerson())) {
    [document.body.dataset.view, warnedAt] = ["", performance.now()];
    if (isLockedOut) latest = latest && { ...latest, beds: [], incidents: [] };
    navigate();
  }
  wasPerson = isPerson();
  if (isLockedOut) askForLogin();
});
animate((seconds) => view.draw?.(seconds));
