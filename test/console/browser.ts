import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { created, type Identity } from '../support/gateway.js';
import { isInstalled } from '../support/machine.js';

const BUILD_SCRIPT = fileURLToPath(new URL('../../console/build.js', import.meta.url));

/** This list replaces Playwright's own. */
const UNWANTED_FEATURES = [
  // Each window would load the address bar's pages, at twice the cost of the console's.
  'WebUIOmniboxPopup',
  'WebUIOmniboxAimPopup',
  'WebUIOmniboxFullPopup',
  'SpareRendererForSitePerProcess',
  // These call other hosts.
  'AimEnabled',
  'MediaRouter',
  'NetworkTimeServiceQuerying',
  'OptimizationHints',
  'PreconnectToSearch',
  // These get in the way of a driver.
  'AvoidUnnecessaryBeforeUnloadCheckSync',
  'DestroyProfileOnBrowserClose',
  'HttpsFirstBalancedModeAutoEnable',
  'HttpsUpgrades',
  'PaintHolding',
];

let isBuilt = false;

/** Makes sure that the gateway serves the console as its source is now. */
export function buildConsole(): void {
  if (!isBuilt) execFileSync(process.execPath, [BUILD_SCRIPT], { stdio: 'inherit' });
  isBuilt = true;
}

export async function launchChromium(): Promise<Browser> {
  buildConsole();
  const { chromium } = await import('playwright-core');
  const candidates = (process.env.PATH ?? '')
    .split(delimiter)
    .map((path) => join(path, 'chromium'));
  const executablePath = candidates.find((path) => existsSync(path));
  if (!executablePath) throw new Error('chromium is not on PATH.');
  const args = [
    '--disable-gpu',
    '--disable-quic',
    `--disable-features=${UNWANTED_FEATURES.join()}`,
  ];
  return chromium.launch({ executablePath, args });
}

const LINGER_MS = 500;
let shared: Browser | undefined;
let closing: NodeJS.Timeout | undefined;

/** Declares a suite that has a browser, or is skipped with a notice where Chromium is missing. */
export function describeInBrowser(title: string, suite: (browser: () => Browser) => void): void {
  (isInstalled('chromium') ? describe : describe.skip)(title, function () {
    this.timeout(60_000);
    before(async () => {
      clearTimeout(closing);
      shared ??= await launchChromium();
    });
    suite(() => shared as Browser);
    after(async () => {
      await Promise.all(shared?.contexts().map((context) => context.close()) ?? []);
      // A suite that follows at once takes the browser over.
      closing = setTimeout(() => {
        void shared?.close();
        shared = undefined;
      }, LINGER_MS);
    });
  });
}

export interface Tab extends Page {
  /** Uncaught exceptions, and whatever the content security policy had to block. */
  faults: string[];
}

/** A page with cookies of its own. */
export async function newTab(browser: Browser, options: BrowserContextOptions = {}): Promise<Tab> {
  const page = await browser.newPage({
    viewport: { width: 1280, height: 800 },
    locale: 'en-GB',
    timezoneId: 'UTC',
    reducedMotion: 'reduce',
    ...options,
  });
  page.setDefaultTimeout(15_000);
  const faults: string[] = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => {
    if (/Content Security Policy|Trusted/.test(message.text())) faults.push(message.text());
  });
  return Object.assign(page, { faults });
}

export async function signIn(page: Page, who: Identity): Promise<void> {
  await page.goto((await created(who.api('POST', '/api/browser-session/links'))).url);
  await page.getByRole('button', { name: 'Sign out' }).waitFor();
}

/** Goes to a place in the console, such as `tasks`, and waits until it has loaded. */
export async function visit(page: Page, place: string): Promise<void> {
  await page.evaluate(`new Promise((resolve) => {
    location.hash = ${JSON.stringify(`#/${place}`)};
    requestAnimationFrame(() => setTimeout(resolve));
  })`);
  await loaded(page);
}

export async function loaded(page: Page): Promise<void> {
  await page.locator('main:not(:has(.loading))').waitFor();
}

/** Presses a button that asks first, and then its twin in the dialog. */
export async function confirm(page: Page, name: string, reason?: string): Promise<void> {
  await page.getByRole('button', { name, exact: true }).click();
  const dialog = page.getByRole('dialog');
  if (reason) await dialog.getByLabel('Reason').fill(reason);
  await dialog.getByRole('button', { name, exact: true }).click();
  await dialog.waitFor({ state: 'detached' });
}
