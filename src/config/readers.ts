import { platform } from '../platform/index.js';
import type { SystemName } from '../platform/platform.js';
import { READERS } from '../readers/list.js';
import type { NamedReader, ReaderContext } from '../readers/reader.js';
import { SYSFS } from '../setting-types/common.js';
import type { Settings } from './schema.js';

const SYSTEM_WORDS: Record<SystemName, string> = { linux: 'Linux', darwin: 'macOS', win32: 'Windows' };

type AnyReader = (typeof READERS)[number];

/** Why a reader is not run here when `--readers` is not given; undefined if it is. */
export function whyUnused(
  { name: reader, platforms, enabledBy = [], suits }: AnyReader,
  settings: Settings,
): string | undefined {
  if (settings['skip-readers'].includes(reader)) return 'left out by --skip-readers';
  if (enabledBy.some((key) => settings[key] !== undefined && (suits?.(settings[key]) ?? true))) return undefined;
  if (platforms.length === 0) return `not configured; see --${enabledBy[0]}`;
  // A Linux tree can be read on any system.
  const isRead = platforms.includes(platform.name) || (platforms.includes('linux') && settings['path.sysfs'] !== SYSFS);
  return isRead ? undefined : `${platforms.map((name) => SYSTEM_WORDS[name]).join(' and ')} only`;
}

/** The readers to run. Only their code is loaded. */
export async function loadReaders(context: ReaderContext<Settings>): Promise<NamedReader[]> {
  const { settings } = context;
  if (settings.replay) {
    const { createReplay } = await import('../readers/replay.js');
    return [createReplay(settings.replay, settings.interval, settings['replay-loop'])];
  }
  const chosen = READERS.filter((reader) => settings.readers?.includes(reader.name) ?? !whyUnused(reader, settings));
  return Promise.all(
    chosen.map(async (reader) => {
      const { name, standIn, detailsOnly } = reader;
      const { create, prepare } = await reader.load();
      await prepare?.(context);
      return { name, standIn, detailsOnly, probe: create(context), required: settings.readers !== undefined };
    }),
  );
}
