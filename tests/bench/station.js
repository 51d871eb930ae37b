// node tests/bench/station.js [MINUTES]: the frames and the memory of the ward view with 48 beds, in Chromium.

import { open, start } from "../browser/support.js";

/** @type {(() => Promise<void>)[]} */
const endings = [];
const run = { after: (/** @type {() => Promise<void>} */ end) => endings.unshift(end) };
const demo = start(run, ["demo", "--beds", "48", "--listen", "127.0.0.1:0"]);
try {
  const page = await open(run, await demo.says(/station is at (\S+)\n/));
  const browser = await page.context().newCDPSession(page);
  await browser.send("Performance.enable");
  await page.waitForTimeout(20000);
  for (let minute = 1; minute <= Number(process.argv[2] ?? 5); minute++) {
    /** @type {number[]} */
    const gaps = await page.evaluate(async () => {
      const times = [await new Promise(requestAnimationFrame)];
      while (times.at(-1) - times[0] < 60000) times.push(await new Promise(requestAnimationFrame));
      return times
        .slice(1)
        .map((time, index) => time - times[index])
        .sort((a, b) => a - b);
    });
    await browser.send("HeapProfiler.collectGarbage");
    const { JSHeapUsedSize, Nodes } = Object.fromEntries(
      (await browser.send("Performance.getMetrics")).metrics.map(({ name, value }) => [
        name,
        value,
      ]),
    );
    const slow = gaps[Math.ceil(gaps.length * 0.99) - 1];
    console.log(
      `minute ${minute}: ${(gaps.length / 60).toFixed(0)} frames a second, p99 ${slow.toFixed(0)} ms; heap ${(JSHeapUsedSize / 2 ** 20).toFixed(1)} MiB, ${Nodes} nodes`,
    );
  }
} finally {
  for (const end of endings) await end();
}
