import { hostname } from 'node:os';

/** A Mac takes a new name from each network, so the user can pin one. */
export const hostName = (settings: { readonly hostname?: string }): string => settings.hostname ?? hostname();

export const shortHostName = (settings: { readonly hostname?: string }): string =>
  hostName(settings).split('.')[0] ?? '';
