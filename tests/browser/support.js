// Starts the real binary and a real browser.

import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { once } from "node:events";
import { delimiter, join, resolve } from "node:path";
import { chromium } from "playwright-core";

const BINARY = resolve(process.env.WARDWATCH ?? "target/debug/wardwatch");

/** Runs `wardwatch` until the test ends, and resolves once it has printed the station's address. */
export async function start(test, args) {
  const child = spawn(BINARY, args, { stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(child, "exit");
  const stop = async () => {
    child.kill("SIGCONT");
    child.kill("SIGINT");
    await ended;
  };
  test.after(stop);
  let output = "";
  const address = await new Promise((found, failed) => {
    void ended.then(() => failed(new Error(`wardwatch ended: ${output}`)));
    child.stdout.on("data", (text) => {
      const match = (output += text).match(/station is at (\S+)\n/);
      if (match) found(match[1]);
    });
  });
  return { child, address, stop };
}

/** A page in Chromium, from CHROMIUM or the PATH. Any script error fails the test. */
export async function open(test, address) {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync);
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? onPath });
  const page = await browser.newPage({ viewport: { width: 1920, height: 1080 } });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  test.after(async () => {
    await browser.close();
    if (errors.length) throw errors[0];
  });
  page.setDefaultTimeout(60000);
  await page.goto(address);
  return page;
}
