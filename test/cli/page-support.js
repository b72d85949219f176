import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { skipForMissingServer } from '../support/skip.js';

/** Flags that keep Chromium from using the network. */
const OFFLINE = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP * ~NOTFOUND',
];

/**
 * Text that breaks a page if it is inserted unescaped into HTML, a script or a `String.replace` replacement.
 */
export const MARKUP = '</script><!--<script><img src=x onerror="document.title=1">$&"PAGE_DATA"';

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  );
  return (process.env.CHROMIUM_PATH ? [process.env.CHROMIUM_PATH] : onPath).find(existsSync);
}

/**
 * Adds hooks to the current suite that open a Chromium tab and pass it to `onPage`. A test fails if the page
 * logs a message, throws an error or requests a resource. Returns helpers that read the page and press keys.
 */
export function useChromium(onPage) {
  let browser;
  let page;
  const problems = [];

  before(async function () {
    const executablePath = findChromium();
    if (!executablePath)
      skipForMissingServer(this, 'chromium is not on PATH; install it, or set CHROMIUM_PATH');
    const { chromium } = await import('playwright-core');
    browser = await chromium.launch({ executablePath, args: OFFLINE });
    page = await browser.newPage({ viewport: { width: 1280, height: 720 }, offline: true });
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => problems.push(message.text()));
    page.on('request', (request) => request.isNavigationRequest() || problems.push(request.url()));
    onPage(page);
  });
  after(() => browser?.close());
  afterEach('no error, request or breach of its policy', () => assert.deepEqual(problems.splice(0), []));

  return {
    texts: (selector) => page.locator(selector).allTextContents(),
    text: (selector) => page.locator(selector).textContent(),
    async press(...keys) {
      for (const key of keys) await page.keyboard.press(key);
    },
  };
}
