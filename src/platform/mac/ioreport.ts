import { sum } from '../../system/values.js';
import { channelsOf, JOULES_PER_UNIT, partOfChannel, type ChipPart } from './energy-channels.js';
import { machTickSeconds, openLibrary, textOf, type Pointer } from './library.js';

export interface EnergyCount {
  readonly joules: number;
  /** When the driver last wrote it, on the mach clock; undefined where it does not say. */
  readonly writtenAt: number | undefined;
}

export interface IoReport {
  sample(): Promise<Map<ChipPart, EnergyCount>>;
  /** It waits for a sample in flight. */
  close(): void;
}

const UTF8 = 0x08000100;
const NO_VALUE = -(2n ** 63n);
const TIME_OFFSET = 24;
/** A base M1 keeps ANE and DRAM in the second. */
const GROUPS = [
  ['Energy Model', undefined],
  ['PMP', 'Energy Counters'],
] as const;

function bind() {
  const [cf, io] = [openLibrary('coreFoundation'), openLibrary('ioreport')];
  return {
    release: cf.call<[Pointer], void>('void CFRelease(void *)'),
    createString: cf.call<[null, string, number], Pointer>(
      'void *CFStringCreateWithCString(void *, const char *, uint32_t)',
    ),
    copyText: cf.call<[Pointer, Buffer, number, number], boolean>(
      'bool CFStringGetCString(void *, void *, long, uint32_t)',
    ),
    valueOf: cf.call<[Pointer, Pointer], Pointer>('void *CFDictionaryGetValue(void *, void *)'),
    countOf: cf.call<[Pointer], number>('long CFArrayGetCount(void *)'),
    itemAt: cf.call<[Pointer, number], Pointer>('void *CFArrayGetValueAtIndex(void *, long)'),
    lengthOf: cf.call<[Pointer], number>('long CFDataGetLength(void *)'),
    // A CFRange is two longs, which both ABIs pass as two arguments.
    copyBytes: cf.call<[Pointer, number, number, Buffer], void>('void CFDataGetBytes(void *, long, long, void *)'),
    copyChannels: io.call<[Pointer, Pointer, 0, 0, 0], Pointer>(
      'void *IOReportCopyChannelsInGroup(void *, void *, uint64_t, uint64_t, uint64_t)',
    ),
    subscribe: io.call<[null, Pointer, [Pointer], 0, null], Pointer>(
      'void *IOReportCreateSubscription(void *, void *, _Out_ void **, uint64_t, void *)',
    ),
    createSamples: io.callLater<[Pointer, Pointer, null], Pointer>(
      'void *IOReportCreateSamples(void *, void *, void *)',
    ),
    nameOf: io.call<[Pointer], Pointer>('void *IOReportChannelGetChannelName(void *)'),
    unitOf: io.call<[Pointer], Pointer>('void *IOReportChannelGetUnitLabel(void *)'),
    integerOf: io.call<[Pointer, 0], number | bigint>('int64_t IOReportSimpleGetIntegerValue(void *, int32_t)'),
  };
}

/** What a Copy or Create call gives is released once. What a Get gives dies with its sample. */
export function openIoReport(): IoReport {
  const api = bind();
  const tickSeconds = machTickSeconds();
  const owned: Pointer[] = [];
  const own = (object: Pointer): Pointer => (object && owned.push(object), object);
  const releaseAll = (): void =>
    owned
      .splice(0)
      .reverse()
      .forEach((object) => api.release(object));
  const string = (text: string | undefined): Pointer => (text ? own(api.createString(null, text, UTF8)) : null);
  const scratch = Buffer.alloc(128);
  const text = (object: Pointer): string =>
    object && api.copyText(object, scratch, scratch.length, UTF8) ? textOf(scratch).trim() : '';
  const [channelsKey, rawKey] = [string('IOReportChannels'), string('RawElements')];

  const subscriptions = GROUPS.flatMap(([group, subgroup]) => {
    const channels = own(api.copyChannels(string(group), string(subgroup), 0, 0, 0));
    const subscribed: [Pointer] = [null];
    const subscription = channels && own(api.subscribe(null, channels, subscribed, 0, null));
    return own(subscribed[0]) && subscription ? [[subscription, subscribed[0]] as const] : [];
  });
  if (subscriptions.length === 0 || !channelsKey || !rawKey) {
    releaseAll();
    throw new Error('IOReport has no energy channels here, as on an Intel Mac or in a virtual machine');
  }

  const writtenAt = (item: Pointer): number | undefined => {
    const raw = api.valueOf(item, rawKey);
    if (!raw || api.lengthOf(raw) < TIME_OFFSET + 8) return undefined;
    api.copyBytes(raw, TIME_OFFSET, 8, scratch);
    return Number(scratch.readBigUInt64LE()) * tickSeconds || undefined;
  };

  const readInto = (counts: Map<ChipPart, EnergyCount>, sample: Pointer): void => {
    const items = api.valueOf(sample, channelsKey);
    const channels = Array.from({ length: items ? api.countOf(items) : 0 }, (_, index) => {
      const item = api.itemAt(items, index);
      return { item, name: item ? text(api.nameOf(item)) : '' };
    });
    for (const part of new Set(channels.flatMap(({ name }) => partOfChannel(name) ?? []))) {
      const own = channelsOf(part, channels).map(({ item }) => item);
      const joules = sum(
        own.map((item) => {
          const value = api.integerOf(item, 0);
          return value === NO_VALUE ? NaN : Number(value) * (JOULES_PER_UNIT.get(text(api.unitOf(item))) ?? NaN);
        }),
      );
      if (!counts.has(part) && !Number.isNaN(joules))
        counts.set(part, { joules, writtenAt: writtenAt(own[0] ?? null) });
    }
  };

  const sample = async (): Promise<Map<ChipPart, EnergyCount>> => {
    const counts = new Map<ChipPart, EnergyCount>();
    for (const [subscription, subscribed] of subscriptions) {
      const taken =
        counts.has('ane') && counts.has('dram') ? null : await api.createSamples(subscription, subscribed, null);
      try {
        if (taken) readInto(counts, taken);
      } finally {
        if (taken) api.release(taken);
      }
    }
    return counts;
  };

  let inFlight: Promise<Map<ChipPart, EnergyCount>> | undefined;
  return {
    sample: () => (inFlight ??= sample().finally(() => (inFlight = undefined))),
    close: () => (inFlight ? void inFlight.then(releaseAll, releaseAll) : releaseAll()),
  };
}
