import { PbfWriter } from 'pbf';
import { compress } from 'snappyjs';

/** Sorted by name, and none empty. */
export type Labels = readonly (readonly [name: string, value: string])[];

export interface WrittenSample {
  readonly labels: Labels;
  readonly value: number | 'stale';
}

/** The NaN that ends a series. As a JavaScript number it would turn into another NaN, so its halves are written. */
const STALE = { low: 2, high: 0x7ff00000 };
const FIXED_64 = 1;

function writeLabel([name, value]: Labels[number], writer: PbfWriter): void {
  writer.writeStringField(1, name);
  writer.writeStringField(2, value);
}

/** A `WriteRequest` of remote write 1.0, in Snappy's block format. */
export function encodeWriteRequest(samples: readonly WrittenSample[], milliseconds: number): Uint8Array {
  const writer = new PbfWriter();
  const writeSample = (value: WrittenSample['value']): void => {
    if (value === 'stale') {
      writer.writeTag(1, FIXED_64);
      writer.writeFixed32(STALE.low);
      writer.writeFixed32(STALE.high);
    } else writer.writeDoubleField(1, value);
    writer.writeVarintField(2, milliseconds);
  };
  const writeSeries = ({ labels, value }: WrittenSample): void => {
    for (const label of labels) writer.writeMessage(1, writeLabel, label);
    writer.writeMessage(2, writeSample, value);
  };
  for (const sample of samples) writer.writeMessage(1, writeSeries, sample);
  return compress(writer.finish());
}
