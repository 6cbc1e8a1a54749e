import type * as Api from './api.js';

// The code loads at the first call, so that importing this changes nothing in the caller's process.

export const measure: typeof Api.measure = async (work, options) =>
  (await import('./measure.js')).measure(work, options);

export const createMonitor: typeof Api.createMonitor = async (options) =>
  (await import('./monitor.js')).createMonitor(options);
