import type { SystemName } from '../platform/platform.js';
import type { SettingsWith } from '../setting-types/common.js';
import type { Declared } from '../setting-types/declare.js';
import type { CreateReader, ReaderContext } from './reader.js';

/** What is known of a reader without loading its code. The schema, the help and the docs are composed from these. */
export interface Declaration<Own extends Declared = Declared> {
  readonly name: string;
  /** Where it looks for its hardware without being asked. */
  readonly platforms: readonly SystemName[];
  /** Settings that switch it on, whatever the platform. */
  readonly enabledBy?: readonly (keyof Own & string)[];
  /** Where two readers share such a setting: whether its value is for this one. */
  readonly suits?: (value: unknown) => boolean;
  /** A model, which runs only where nothing measures the CPU. */
  readonly standIn?: boolean;
  /** It gives no power, so no command waits for it. */
  readonly detailsOnly?: boolean;
  /** Its meter holds one figure for this long, however often it is asked. */
  readonly refreshSeconds?: number;
  readonly settings: Own;
  /** Its rows in docs/readers.md and docs/tested.md. `covers` is also its line in the help. */
  readonly docs: Readonly<Record<'covers' | 'needs' | 'trust' | 'testedAgainst', string>>;
  load(): Promise<{
    create: CreateReader<SettingsWith<Own>>;
    /** Asks the user for what the reader needs, before anything is printed. */
    prepare?: (context: ReaderContext<SettingsWith<Own>>) => Promise<void>;
  }>;
}

export function declareReader<Own extends Declared>(declaration: Declaration<Own>): Declaration<Own> {
  return declaration;
}
