import * as z from 'zod/mini';
import { READERS } from '../readers/list.js';
import { COMMON } from '../setting-types/common.js';
import type { Setting, ValuesOf } from '../setting-types/declare.js';
import { COSTS, GENERAL, OUTPUTS, WEB, WORKLOADS } from './general.js';

/** Turns a union of objects into one object with all their keys. */
type Merged<Union> = (Union extends unknown ? (each: Union) => void : never) extends (all: infer All) => void
  ? All
  : never;
type ReaderSettings = Merged<(typeof READERS)[number]['settings']>;

const DECLARED = {
  ...GENERAL,
  ...COMMON,
  ...WEB,
  ...(Object.assign({}, ...READERS.map(({ settings }) => settings)) as ReaderSettings),
  ...WORKLOADS,
  ...OUTPUTS,
  ...COSTS,
};

export type Settings = ValuesOf<typeof DECLARED>;
export type SettingKey = keyof Settings;

/** Every setting: the general ones, and those that the readers declare. */
export const SETTINGS = new Map(Object.entries(DECLARED) as [SettingKey, Setting][]);

/** The settings under their headings, for the help. */
export const SETTING_GROUPS = Object.entries({
  General: { ...GENERAL, ...COMMON },
  Web: WEB,
  Workloads: WORKLOADS,
  Outputs: OUTPUTS,
  'Cost and carbon': COSTS,
  ...Object.fromEntries(
    READERS.filter((reader) => READERS.find(({ settings }) => settings === reader.settings) === reader).map(
      ({ name, settings }) => [`Reader ${name}`, settings],
    ),
  ),
}).map(([heading, group]) => ({ heading, keys: Object.keys(group) }));

export const settingsSchema = z.strictObject(
  Object.fromEntries([...SETTINGS].map(([key, { schema }]) => [key, schema])),
);
