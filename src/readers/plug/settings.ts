import type { SettingsWith } from '../../setting-types/common.js';
import { optional, preset, related, toggle } from '../../setting-types/declare.js';
import { duration, list, text, urlOf } from '../../setting-types/types.js';

const needs = { needs: ['plug'] };

/** Shared by the readers `plug` and `nut`. */
export const PLUG_SETTINGS = {
  plug: optional(
    urlOf(['http', 'https', 'nut'], 'http'),
    'URL',
    "This host's wall meter: http://HOST (Shelly or Tasmota) or nut://HOST:PORT/UPS",
  ),
  'plug.channel': preset(
    list(text),
    [],
    'NAME...',
    'Of several channels, those that feed this host, by name or number; or all, or none',
  ),
  'plug.username': preset(text, 'admin', 'NAME', "The plug's user"),
  'plug.password-file': related(optional(text, 'FILE', "The plug's password"), needs),
  'plug.ca-file': related(optional(text, 'FILE', "The authority that signed the plug's certificate"), needs),
  'plug.insecure': related(toggle("Do not check the plug's certificate"), needs),
  'plug.interval': optional(
    duration('100ms', '10m'),
    'DURATION',
    'How often to ask the plug or UPS; by default --interval, and at least 1s',
  ),
};
export type PlugSettings = SettingsWith<typeof PLUG_SETTINGS>;

/** Without a period of its own, a plug is read faster for a viewer too. */
export const plugPeriod = (settings: PlugSettings) => ({
  periodSeconds: settings['plug.interval'],
  shortestPeriodSeconds: 1,
});
