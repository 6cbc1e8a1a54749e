import { sum } from '../system/values.js';

/** What the CPU and DRAM draw when nothing runs. */
export interface Baseline {
  observe(watts: number, now: number): void;
  watts(): number | undefined;
}

const CALIBRATION_SAMPLES = 5;
const SAMPLES_TO_SUSTAIN = 3;

export function fixedBaseline(watts: number): Baseline {
  return { observe: () => undefined, watts: () => watts };
}

/** The mean of the first five one-second samples. */
export function calibratedBaseline(onDone: (watts: number) => void): Baseline {
  const samples: number[] = [];
  let sampledAt = -Infinity;
  const mean = (): number | undefined => (samples.length > 0 ? sum(samples) / samples.length : undefined);
  return {
    observe(watts, now) {
      if (samples.length === CALIBRATION_SAMPLES || now - sampledAt < 0.9) return;
      sampledAt = now;
      if (samples.push(watts) === CALIBRATION_SAMPLES) onDone(mean() ?? 0);
    },
    watts: mean,
  };
}

/** The lowest level that the power has stayed under for three samples and `seconds`. One low glitch cannot set it. */
export function lowestSustainedBaseline(seconds: number): Baseline {
  let recent: { at: number; watts: number }[] = [];
  let lowest: number | undefined;
  let provisional: number | undefined;
  return {
    observe(watts, now) {
      provisional = Math.min(provisional ?? watts, watts);
      recent.push({ at: now, watts });
      const start = recent.findLastIndex(
        ({ at }, index) => now - at >= seconds && recent.length - index >= SAMPLES_TO_SUSTAIN,
      );
      if (start < 0) return;
      recent = recent.slice(start);
      lowest = Math.min(lowest ?? Infinity, Math.max(...recent.map((sample) => sample.watts)));
    },
    watts: () => lowest ?? provisional,
  };
}
