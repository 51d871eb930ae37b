// The central station: chooses the view, keeps it up to date, and sounds.

import { byId, setText } from "../common/dom.js";
import { LiveConnection } from "../common/live.js";
import { notify } from "../common/notice.js";
import { blanked } from "../common/readings.js";
import { followActiveHub } from "../common/server.js";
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
import { parseAddress } from "./routes.js";
import { followSession, hasHadLogin, isLockedOut, isPersonLoggedIn, logOut } from "./session.js";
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
/** For this long after a warning of unsaved changes, a view can be left without them. */
const LEAVE_WITHIN_MS = 8000;

const sounder = new Sounder();
const incidentList = new IncidentList("station");
/** @type {View} */
let view;
/** @type {WardFrame | undefined} */
let latest;
let isLost = false;
let shownUrl = "";
let warnedOfUnsavedAt = -Infinity;
let wasPersonLoggedIn = isPersonLoggedIn();

const connection = new LiveConnection({
  onFrame: handleFrame,
  onWave: (stretch) => view.addWave?.(stretch),
  onLost: handleLost,
});
followActiveHub(() => connection.isLive);

byId("incidents").append(incidentList.root);
byId("test-sound").onclick = () => sounder.test();
byId("account").onclick = logInOrOut;
addEventListener("hashchange", navigate);

navigate();
followSession(handleLoginChange);
animate((seconds) => view.draw?.(seconds));

/** @param {WardFrame} frame */
function handleFrame(frame) {
  byId("hospital").hidden = !frame.in_cluster;
  latest = frame;
  isLost = false;
  show();
}

function handleLost() {
  isLost = true;
  show();
}

function logInOrOut() {
  if (isPersonLoggedIn()) {
    logOut();
  } else {
    askForLogin();
  }
}

function handleLoginChange() {
  // What one person had on the screen is not left there for the next.
  const hasPersonLeft = wasPersonLoggedIn && !isPersonLoggedIn();
  if (isLockedOut() && latest) {
    latest = { ...latest, beds: [], incidents: [] };
  }
  if (isLockedOut() || hasPersonLeft) {
    reopenView();
  }

  wasPersonLoggedIn = isPersonLoggedIn();
  if (isLockedOut()) {
    askForLogin();
  }
}

/** Replaces the view with a new one for the same address, and drops whatever was not saved. */
function reopenView() {
  document.body.dataset.view = "";
  warnedOfUnsavedAt = performance.now();
  navigate();
}

/** Shows what the address names. */
function navigate() {
  const address = parseAddress(location.hash);
  const name = Object.hasOwn(VIEWS, address.view) ? address.view : defaultView();
  const keepsView = name === document.body.dataset.view && view.goTo?.(address.path);
  if (!keepsView && mustWarnOfUnsaved()) {
    warnOfUnsaved();
    return;
  }

  shownUrl = location.href;
  if (!keepsView) {
    openView(name, address.path);
  }
  for (const item of document.querySelectorAll("header nav a")) {
    item.ariaCurrent = item.getAttribute("href") === `#/${name}` ? "page" : null;
  }
  show();
}

/** @returns {string} */
function defaultView() {
  return matchMedia("(max-width: 700px)").matches ? "phone" : "ward";
}

/** @returns {boolean} */
function mustWarnOfUnsaved() {
  if (!view?.isUnsaved?.()) {
    return false;
  }
  return performance.now() - warnedOfUnsavedAt > LEAVE_WITHIN_MS;
}

/** Asks without `confirm()`, which would stop the page and its sound for as long as it is open. */
function warnOfUnsaved() {
  warnedOfUnsavedAt = performance.now();
  history.replaceState(null, "", shownUrl);
  notify("Your changes here have not been applied. Choose again to leave without them.", "problem");
}

/**
 * @param {string} name
 * @param {string[]} path
 */
function openView(name, path) {
  closeDialog();
  const isFirst = !view;
  view = VIEWS[name](path);

  document.body.dataset.view = name;
  byId("view").replaceChildren(view.root);
  if (!isFirst) {
    byId("view").focus({ preventScroll: true });
  }
  connection.subscribeToWaves(view.waves);
}

function show() {
  // The sound and the banners come first, so that nothing which fails to draw can keep them back.
  soundAndWarn();
  if (!latest) {
    return;
  }

  showHeadings(latest);
  incidentList.update(latest.incidents, latest, isLost);
  view.update(isLost ? withBlankedBeds(latest) : latest, isLost);
}

function soundAndWarn() {
  const incidents = latest?.incidents ?? [];
  const calling = incidents.filter(isCalling).filter((one) => view.soundsFor?.(one) ?? true);
  sounder.sound(priorityToSound(calling));

  const cause = isLockedOut() ? "Not logged in" : "No contact with the hub";
  setText(byId("lost"), `*** ${cause}. Nothing on this screen is live. Check the patients.`);
  byId("lost").hidden = !isLost;
  byId("sound").hidden = !sounder.isBlocked;
  document.body.classList.toggle("lost", isLost);
  document.title = pageTitle(calling);
}

/**
 * @param {Incident[]} calling the most urgent first
 * @returns {Priority | undefined}
 */
function priorityToSound(calling) {
  // Nobody relies on a screen that has never been logged in.
  if (isLockedOut() && !hasHadLogin()) {
    return undefined;
  }
  return isLost ? "high" : calling[0]?.priority;
}

/**
 * @param {Incident[]} calling
 * @returns {string}
 */
function pageTitle(calling) {
  const title = latest ? `${latest.ward} · Wardwatch` : "Wardwatch";
  if (isLost) {
    return `NO CONTACT · ${title}`;
  }
  return calling.length ? `(${calling.length}) ${title}` : title;
}

/** @param {WardFrame} frame */
function showHeadings({ ward, beds, incidents, now }) {
  setText(byId("ward"), ward);
  setText(byId("summary"), isLost ? "" : summaryOf(beds));
  setText(byId("clock"), isLost ? "--:--:--" : clock(now));

  const unanswered = incidents.filter(isCalling).length;
  const title = unanswered ? `Incidents: ${unanswered} unanswered` : "Incidents";
  setText(byId("incidents-title"), title);
}

/**
 * @param {Bed[]} beds
 * @returns {string}
 */
function summaryOf(beds) {
  const online = beds.filter((bed) => bed.online).length;
  const held = beds.reduce((sum, bed) => sum + bed.held_violations, 0);
  const live = `${online} of ${counted(beds.length, "bed")} live`;
  return `${live} · ${counted(held, "brief violation")} held back`;
}

/**
 * @param {WardFrame} frame
 * @returns {WardFrame}
 */
function withBlankedBeds(frame) {
  const beds = frame.beds.map((bed) => ({ ...blanked(bed), online: false }));
  return { ...frame, beds };
}
