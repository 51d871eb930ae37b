// Starts the real binary and a real browser.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import axe from "axe-core";
import { chromium } from "playwright-core";

export const BINARY = resolve(process.env.WARDWATCH ?? "target/debug/wardwatch");
export const PHONE = { viewport: { width: 390, height: 844 }, hasTouch: true, isMobile: true };

/** Runs `wardwatch` until the test ends. */
export function start(test, args, cwd) {
  const child = spawn(BINARY, args, { cwd });
  const ended = once(child, "exit");
  const kill = async () => {
    child.kill("SIGKILL");
    await ended;
  };
  test.after(kill);
  let output = "";
  for (const pipe of [child.stdout, child.stderr]) pipe.on("data", (text) => (output += text));
  child.stdin.on("error", () => {});
  const says = (pattern) =>
    until(() => {
      assert.equal(child.exitCode, null, output);
      return output.match(pattern)?.[1];
    });
  return { child, kill, says };
}

/** The limit is only ever reached when a test is failing. */
export async function until(look) {
  for (const deadline = Date.now() + 60000; ; await new Promise((later) => setTimeout(later, 50))) {
    const found = await look();
    if (found) return found;
    assert.ok(Date.now() < deadline, `never happened: ${look}`);
  }
}

/** A hub and beds as processes of their own, in a temporary folder. */
export class Ward {
  static async start(test) {
    const ward = new Ward();
    ward.test = test;
    ward.folder = mkdtempSync(join(tmpdir(), "wardwatch-"));
    [ward.grpc, ward.http] = ["http://127.0.0.1:0", "http://127.0.0.1:0"];
    const pager = createServer((request, response) =>
      request.resume().on("end", () => response.end()),
    );
    await once(pager.listen(0, "127.0.0.1"), "listening");
    ward.pager = `http://127.0.0.1:${pager.address().port}/`;
    await ward.startHub();
    test.after(() => pager.close().closeAllConnections());
    process.on("exit", () => rmSync(ward.folder, { recursive: true, force: true }));
    return ward;
  }

  service(kind, name, config) {
    writeFileSync(join(this.folder, `${name}.toml`), config);
    return start(this.test, [kind, "--config", `${name}.toml`], this.folder);
  }

  async startHub() {
    const [grpc, http] = [this.grpc, this.http].map((address) => new URL(address).host);
    this.hub = this.service(
      "hub",
      "hub",
      `
      ward = "4 West"
      data_dir = "hub"
      grpc_listen = "${grpc}"
      http_listen = "${http}"
      adapter = [{ name = "pager", kind = "webhook", url = "${this.pager}" }]
      staff = [
        { name = "Nurse A", roles = ["nurse"], beds = ["1"] },
        { name = "Nurse B", roles = ["nurse"], beds = ["2"] },
        { name = "Nurse C", roles = ["charge"] },
      ]
      escalation.tier = [
        { name = "bed nurse", role = "nurse", adapters = ["pager"], wait = "10m" },
        { name = "charge nurse", role = "charge", adapters = ["pager"], wait = "10m" },
      ]`,
    );
    [this.grpc, this.http] = await Promise.all(
      [/beds connect to (\S+)\n/, /station is at (\S+)\n/].map(this.hub.says),
    );
  }

  /** A bed that measures whatever `spo2` is set to, and alarms at once when that is under its limit. */
  async bed(name, spo2, keys = "") {
    const file = `bed-${Buffer.from(name).toString("hex")}`;
    const process = this.service(
      "bed",
      file,
      `
      bed = ${JSON.stringify(name)}
      data_dir = "${file}"
      hubs = ["${this.grpc}"]
      http_listen = "127.0.0.1:0"
      settings = { sensitivity = 100 }
      ${keys}
      source = [{ kind = "stream" }]`,
    );
    const bed = { ...process, spo2, page: await process.says(/bedside page is at (\S+)\n/) };
    const timer = setInterval(
      () => bed.spo2 && process.child.stdin.write(`{"spo2": ${bed.spo2}}\n`),
      250,
    );
    this.test.after(() => clearInterval(timer));
    await until(async () => (await this.api(`beds/${encodeURIComponent(name)}`)).confirmed);
    return bed;
  }

  async api(path, body, method = body ? "POST" : "GET") {
    const response = await fetch(`${this.http}/api/v1/${path}`, {
      method,
      body: body && JSON.stringify({ by: "Test", ...body }),
    });
    return response.status === 204 ? undefined : response.json();
  }
}

/** A page in Chromium, from CHROMIUM or the PATH. A script error, or a request to another site, fails the test. */
export async function open(test, address, options = {}) {
  const onPath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync);
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? onPath });
  const page = await browser.newPage({ viewport: { width: 1920, height: 1080 }, ...options });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  page.on(
    "request",
    (request) =>
      new URL(request.url()).hostname === new URL(address).hostname ||
      errors.push(new Error(request.url())),
  );
  test.after(async () => {
    await browser.close();
    if (errors.length) throw errors[0];
  });
  // Records the number of pulses in each burst that the page sounds.
  await page.addInitScript(() => {
    const { start } = OscillatorNode.prototype;
    const ramp = AudioParam.prototype.linearRampToValueAtTime;
    let ramps = 0;
    window.bursts = [];
    AudioParam.prototype.linearRampToValueAtTime = function (...values) {
      ramps++;
      return ramp.apply(this, values);
    };
    OscillatorNode.prototype.start = function (...values) {
      window.bursts.push(ramps / 4);
      ramps = 0;
      return start.apply(this, values);
    };
  });
  page.setDefaultTimeout(60000);
  await page.goto(address);
  return page;
}

export const bursts = (page) => page.evaluate(() => window.bursts);

/** Fails on anything that axe-core rates as serious or critical. */
export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  const { violations, passes } = await page.evaluate(() => window.axe.run());
  const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
  assert.deepEqual(
    serious.flatMap(({ id, nodes }) =>
      nodes.map((node) => `${page.url()} ${id}: ${node.html} ${node.failureSummary}`),
    ),
    [],
  );
  assert.ok(passes.length > 10);
}
