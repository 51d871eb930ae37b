// The ward view: answering, and never looking live when it is not.

import assert from "node:assert/strict";
import { test } from "node:test";

import { PHONE, Ward, assertAccessible, bursts, open, start, until } from "./support.js";

const tile = (page, bed) => page.getByRole("article", { name: `Bed ${bed}`, exact: true });
const numbers = (page) => page.locator(".number b").filter({ hasText: /\d/ });

test("the ward is quiet until a bed alarms, and one touch acknowledges", async (t) => {
  const ward = await Ward.start(t);
  const [bed] = await Promise.all([ward.bed("1", 97), ward.bed("2", 98)]);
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
  await until(async () => (await bursts(page)).includes(10));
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
  await ward.bed("1", 97);
  const page = await open(t, ward.http);
  await page.getByRole("heading", { name: "4 West" }).click();
  const faults = [
    [() => ward.hub.kill(), () => ward.startHub()],
    [() => ward.hub.child.kill("SIGSTOP"), () => ward.hub.child.kill("SIGCONT")],
  ];
  for (const [fail, mend] of faults) {
    await numbers(page).first().waitFor();
    await page.evaluate(() => (window.bursts.length = 0));
    await fail();
    await page.getByText("No contact with the hub. Nothing").waitFor();
    assert.equal(await numbers(page).count(), 0);
    await until(async () => (await bursts(page)).includes(10));
    await assertAccessible(page);
    await mend();
    await page.getByText("No contact with the hub. Nothing").waitFor({ state: "hidden" });
  }
  await numbers(page).first().waitFor();
});

test("a number is blanked when its sensor or its bed stops, while the others stay", async (t) => {
  const ward = await Ward.start(t);
  const [quiet, frozen] = await Promise.all([
    ward.bed("1", 97),
    ward.bed("2", 98),
    ward.bed("3", 96),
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
  await until(async () => (await bursts(page)).includes(3));
});

test("a nurse with only a keyboard acknowledges, enters observations and changes a limit", async (t) => {
  const ward = await Ward.start(t);
  await ward.bed("1", 85);
  const page = await open(t, ward.http);
  const tabTo = async (target) => {
    await target.waitFor();
    await until(
      async () =>
        (await target.evaluate((one) => one === document.activeElement)) ||
        void (await page.keyboard.press("Tab")),
    );
  };
  const press = async (role, name) => {
    await tabTo(
      page
        .getByRole(role, { name, exact: true, disabled: role === "button" ? false : undefined })
        .last(),
    );
    await page.keyboard.press("Enter");
  };
  await press("button", "Acknowledge: 1");
  await page.getByText("✓ station").waitFor();
  await press("link", "1");
  await press("button", "Observations");
  await tabTo(page.getByLabel("Temperature (°C)"));
  await page.keyboard.type("37,5\n");
  await page.getByText("Temp 37.5").waitFor();
  await press("link", "Settings");
  await tabTo(page.getByLabel("SpO₂ low", { exact: true }));
  await page.keyboard.type("84");
  await press("button", "Apply");
  await tile(page, "1").getByText("≥84").waitFor();
});

test("with 48 beds every tile is on one screen with its wave moving, and every view is accessible", async (t) => {
  const demo = start(t, [
    "demo",
    "--beds",
    "48",
    "--listen",
    "127.0.0.1:0",
    "--data-dir",
    (await Ward.start(t)).folder + "/demo",
  ]);
  const [station, bedside] = await Promise.all(
    [/station is at (\S+)\n/, /own page is at (\S+)\n/].map(demo.says),
  );
  const page = await open(t, station);
  await page.getByRole("button", { name: "Acknowledge: 1A" }).waitFor();
  const boxes = await page
    .getByRole("article")
    .evaluateAll((tiles) => tiles.map((one) => one.getBoundingClientRect().bottom));
  assert.ok(boxes.length === 48 && Math.max(...boxes) <= 1080);
  const picture = () =>
    tile(page, "24A")
      .locator("canvas")
      .first()
      .evaluate((canvas) => canvas.toDataURL());
  const before = await picture();
  await until(async () => (await picture()) !== before);

  const phone = await open(t, station, PHONE);
  const views = {
    ward: ".tile",
    "bed/1A": ".lane",
    "bed/1A/incidents": ".strip svg",
    "bed/1A/settings": ".form",
    phone: ".phone .card",
    assignments: ".person",
    reports: ".figure",
  };
  for (const screen of [page, phone]) {
    for (const [view, ready] of Object.entries(views)) {
      await screen.goto(`${station}#/${view}`);
      await screen.locator(ready).first().waitFor();
      await assertAccessible(screen);
      assert.ok(
        await screen.locator("#view").evaluate((one) => one.scrollWidth <= one.clientWidth),
        `${view} is too wide`,
      );
    }
    await screen.goto(bedside);
    await screen.getByText("*** SpO₂ low").waitFor();
    await assertAccessible(screen);
    await screen.goto("about:blank");
  }
});

test("the widest numbers stay apart in a tile of any shape, in a wide font too", async (t) => {
  const page = await open(t, (await Ward.start(t)).http);
  const gaps = await page.evaluate(async () => {
    const { Monitor } = await import(
      new URL("../common/monitor.js", document.querySelector("script").src)
    );
    const shapes = [
      [200, 80],
      [250, 92],
      [376, 110],
      [376, 420],
      [500, 230],
      [770, 480],
      [1500, 300],
    ];
    return shapes.flatMap(([width, height]) =>
      [1, 0.2].map((quality) => {
        const values = Object.entries({ heart_rate: 188, spo2: 100, respiration_rate: 38 });
        const measurements = values.map(([parameter, value]) => ({
          parameter,
          value,
          quality,
          decimals: 0,
          low: null,
          high: null,
        }));
        const monitor = new Monitor();
        Object.assign(monitor.root.style, {
          width: `${width}px`,
          height: `${height}px`,
          fontFamily: "DejaVu Sans, Verdana",
        });
        document.body.append(monitor.root);
        monitor.update({ stay: "1", measurements }, []);
        const room = [...monitor.root.querySelectorAll(".number b")].map((number) => {
          const text = new Range();
          text.selectNodeContents(number);
          return number.getBoundingClientRect().right - text.getBoundingClientRect().right;
        });
        return { width, height, quality, room };
      }),
    );
  });
  assert.deepEqual(
    gaps.filter(({ room }) => room.length !== 3 || Math.min(...room) < -1),
    [],
  );
});
