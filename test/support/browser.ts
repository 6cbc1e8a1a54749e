import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { findProgram } from '../../src/platform/index.js';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-proxy-server',
];

/** A page in real Chromium, with every error that it logs and every URL that it asks for. */
export async function browse(url, options = {}) {
  const browser = await chromium.launch({ executablePath: findProgram('chromium'), args: QUIET });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ locale: 'en-GB', ...options });
  const [errors, requests] = [[], []];
  page.on('pageerror', ({ message }) => errors.push(message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(url);
  return { page, errors, requests, text: (selector) => page.locator(selector).innerText() };
}
