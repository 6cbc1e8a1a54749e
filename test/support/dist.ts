import { ROOT } from './files.js';
import { succeed } from './processes.js';

/** For a program that fetches from npm, whose registry may have a private authority. */
export const REGISTRY_ENV = { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };

/** Builds the executables and packages into a folder, and gives their paths. */
export async function dist(folder, ...args) {
  const printed = await succeed([process.execPath, `${ROOT}/scripts/dist.mjs`, folder, ...args], { env: REGISTRY_ENV });
  return printed.trim().split('\n');
}
