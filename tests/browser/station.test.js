// The ward view: answering, and never looking live when it is not.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";

import {
  PHONE,
  assertAccessible,
  bursts,
  forgetBursts,
  open,
  waitForSound,
} from "./support/browser.js";
import { STATION_ADDRESS, start, until } from "./support/process.js";
import { Ward, temporaryFolder } from "./support/ward.js";

/** Each view, with a selector for something that it shows once it has loaded. */
const VIEWS = [
  { view: "ward", loaded: ".tile" },
  { view: "bed/1A", loaded: ".lane" },
  { view: "bed/1A/incidents", loaded: ".strip svg" },
  { view: "bed/1A/settings", loaded: ".form" },
  { view: "phone", loaded: ".phone .card" },
  { view: "assignments", loaded: ".person" },
  { view: "reports", loaded: ".figure" },
];
const TILE_SIZES = [
  { width: 200, height: 80 },
  { width: 250, height: 92 },
  { width: 376, height: 110 },
  { width: 376, height: 420 },
  { width: 500, height: 230 },
  { width: 770, height: 480 },
  { width: 1500, height: 300 },
];

function tile(page, bed) {
  return page.getByRole("article", { name: `Bed ${bed}`, exact: true });
}

/** The large numbers that show a value rather than dashes. */
function numbers(page) {
  return page.locator(".number b").filter({ hasText: /\d/ });
}

async function tabTo(page, target) {
  await target.waitFor();
  await until(async () => {
    const hasFocus = await target.evaluate((element) => element === document.activeElement);
    if (!hasFocus) {
      await page.keyboard.press("Tab");
    }
    return hasFocus;
  });
}

async function pressWithKeyboard(page, role, name) {
  const disabled = role === "button" ? false : undefined;
  await tabTo(page, page.getByRole(role, { name, exact: true, disabled }).last());
  await page.keyboard.press("Enter");
}

/**
 * Runs in the page. It shows the widest numbers in a monitor of this size, and gives the pixels
 * that are left to the right of each.
 */
async function measureSpareWidths({ width, height, quality }) {
  const mainScript = document.querySelector("script").src;
  const { Monitor } = await import(new URL("../common/monitor.js", mainScript));
  const monitor = new Monitor();
  monitor.root.style.width = `${width}px`;
  monitor.root.style.height = `${height}px`;
  monitor.root.style.fontFamily = "DejaVu Sans, Verdana";
  document.body.append(monitor.root);

  const common = { quality, decimals: 0, low: null, high: null };
  const measurements = [
    { ...common, parameter: "heart_rate", value: 188 },
    { ...common, parameter: "spo2", value: 100 },
    { ...common, parameter: "respiration_rate", value: 38 },
  ];
  monitor.update({ stay: "1", measurements }, []);

  const spareWidths = [];
  for (const number of monitor.root.querySelectorAll(".number b")) {
    const text = new Range();
    text.selectNodeContents(number);
    spareWidths.push(number.getBoundingClientRect().right - text.getBoundingClientRect().right);
  }
  return spareWidths;
}

test("the ward is quiet until a bed alarms, and one touch acknowledges", async (t) => {
  const ward = await Ward.start(t);
  const [bed] = await Promise.all([ward.startBed("1", 97), ward.startBed("2", 98)]);
  const page = await open(t, ward.http);
  await page.getByLabel("Your name").click();
  await page.getByLabel("Your name").fill("Nurse A");
  await tile(page, "1").getByText("97", { exact: true }).waitFor();
  assert.deepEqual(await bursts(page), []);
  await page.locator("#sound").waitFor({ state: "hidden" });
  const place = await tile(page, "1").boundingBox();

  bed.spo2 = 75;
  await tile(page, "1").getByText("*** SpO₂ low").waitFor();
  await page.getByText(/Paging bed nurse, next page in \d+:\d\d\sNurse A/).waitFor();
  await waitForSound(page, "high");
  assert.deepEqual(await tile(page, "1").boundingBox(), place);
  await page.getByRole("button", { name: "Acknowledge: 1" }).click();
  await page.getByText(/✓ Nurse A · reminder in/).waitFor();
  await until(async () => (await ward.api("beds/1")).sounding === null);

  await ward.api("beds/2/standby", { seconds: 600 });
  await tile(page, "2")
    .getByText(/ALARMS OFF \d+:\d\d/)
    .waitFor();
});

test("a hub that is killed or frozen blanks every number behind a banner and a sound, until it is back", async (t) => {
  const ward = await Ward.start(t);
  await ward.startBed("1", 97);
  const page = await open(t, ward.http);
  await page.getByRole("heading", { name: "4 West" }).click();
  const faults = [
    { fail: () => ward.hub.kill(), mend: () => ward.startHub() },
    { fail: () => ward.hub.child.kill("SIGSTOP"), mend: () => ward.hub.child.kill("SIGCONT") },
  ];
  for (const { fail, mend } of faults) {
    await numbers(page).first().waitFor();
    await forgetBursts(page);
    await fail();
    await page.getByText("No contact with the hub. Nothing").waitFor();
    assert.equal(await numbers(page).count(), 0);
    await waitForSound(page, "high");
    await assertAccessible(page);
    await mend();
    await page.getByText("No contact with the hub. Nothing").waitFor({ state: "hidden" });
  }
  await numbers(page).first().waitFor();
});

test("a number is blanked when its sensor or its bed stops, while the others stay", async (t) => {
  const ward = await Ward.start(t);
  const [quiet, frozen] = await Promise.all([
    ward.startBed("1", 97),
    ward.startBed("2", 98),
    ward.startBed("3", 96),
  ]);
  const page = await open(t, ward.http);
  await until(async () => (await numbers(page).count()) === 3);
  quiet.spo2 = undefined;
  frozen.child.kill("SIGSTOP");
  await tile(page, "2").getByText("NOT LIVE").waitFor();
  await tile(page, "1").getByText("--", { exact: true }).waitFor();
  assert.deepEqual(await numbers(page).allTextContents(), ["96"]);
});

test("blocked sound is announced until a touch allows it", async (t) => {
  const ward = await Ward.start(t);
  const page = await open(t, ward.http);
  const warning = page.getByRole("button", { name: "blocking the alarm sound" });
  await page.getByText("No bed has connected").waitFor();
  await warning.click();
  await warning.waitFor({ state: "hidden" });
  await page.getByRole("button", { name: "Test sound" }).click();
  await waitForSound(page, "medium");
});

test("a nurse with only a keyboard acknowledges, enters observations and changes a limit", async (t) => {
  const ward = await Ward.start(t);
  await ward.startBed("1", 85);
  const page = await open(t, ward.http);

  await pressWithKeyboard(page, "button", "Acknowledge: 1");
  await page.getByText("✓ station").waitFor();

  await pressWithKeyboard(page, "link", "1");
  await pressWithKeyboard(page, "button", "Observations");
  await tabTo(page, page.getByLabel("Temperature (°C)"));
  await page.keyboard.type("37,5\n");
  await page.getByText("Temp 37.5").waitFor();

  await pressWithKeyboard(page, "link", "Settings");
  await tabTo(page, page.getByLabel("SpO₂ low", { exact: true }));
  await page.keyboard.type("84");
  await pressWithKeyboard(page, "button", "Apply");
  await tile(page, "1").getByText("≥84").waitFor();
});

test("with 48 beds every tile is on one screen with its wave moving, and every view is accessible", async (t) => {
  const data = join(temporaryFolder(), "demo");
  const demo = start(t, ["demo", "--beds", "48", "--listen", "127.0.0.1:0", "--data-dir", data]);
  const station = await demo.prints(STATION_ADDRESS);
  const bedside = await demo.prints(/own page is at (\S+)\n/);

  const page = await open(t, station);
  await page.getByRole("button", { name: "Acknowledge: 1A" }).waitFor();
  const tiles = page.getByRole("article");
  const bottoms = await tiles.evaluateAll((all) =>
    all.map((one) => one.getBoundingClientRect().bottom),
  );
  assert.equal(bottoms.length, 48);
  assert.ok(Math.max(...bottoms) <= 1080);

  const wave = tile(page, "24A").locator("canvas").first();
  const picture = () => wave.evaluate((canvas) => canvas.toDataURL());
  const before = await picture();
  await until(async () => (await picture()) !== before);

  const phone = await open(t, station, PHONE);
  for (const screen of [page, phone]) {
    for (const { view, loaded } of VIEWS) {
      await screen.goto(`${station}#/${view}`);
      await screen.locator(loaded).first().waitFor();
      await assertAccessible(screen);
      const main = screen.locator("#view");
      const fits = await main.evaluate((element) => element.scrollWidth <= element.clientWidth);
      assert.ok(fits, `${view} is too wide`);
    }

    await screen.goto(bedside);
    await screen.getByText("*** SpO₂ low").waitFor();
    await assertAccessible(screen);
    await screen.goto("about:blank");
  }
});

test("the widest numbers stay apart in a tile of any shape, in a wide font too", async (t) => {
  const ward = await Ward.start(t);
  const page = await open(t, ward.http);

  for (const size of TILE_SIZES) {
    // A doubtful value is wider, by its question mark.
    for (const quality of [1, 0.2]) {
      const spareWidths = await page.evaluate(measureSpareWidths, { ...size, quality });
      const details = JSON.stringify({ size, quality, spareWidths });
      assert.equal(spareWidths.length, 3, details);
      assert.ok(Math.min(...spareWidths) >= -1, details);
    }
  }
});
