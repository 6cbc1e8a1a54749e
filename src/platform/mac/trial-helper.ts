import { monotonicSeconds, sleep } from '../../system/clock.js';
import { describeError } from '../../system/errors.js';
import { openChildTimes, openCoalitions } from './coalitions.js';
import { openIoReport, type IoReport } from './ioreport.js';
import { openSmc } from './smc.js';
import type { Interface, Trial } from './trial.js';

/** From macOS 27 the counters can move in batches, up to 2.2 s apart. */
const MOVES_WITHIN_SECONDS = { atAll: 2.5, steadily: 0.25 };
/** A batch can have a tail of one or two small moves. */
const STEADY_MOVES = 4;

async function cpuMoves(report: IoReport, withinSeconds: number): Promise<boolean> {
  const joules = async (): Promise<number | undefined> => (await report.sample()).get('cpu')?.joules;
  const [first, deadline] = [await joules(), monotonicSeconds() + withinSeconds];
  while (first !== undefined && monotonicSeconds() < deadline) {
    await sleep(0.02);
    if ((await joules()) !== first) return true;
  }
  return false;
}

/** Each makes every call that the daemon will make, the closing ones too. */
const TRIALS: Record<Interface, () => Trial | Promise<Trial>> = {
  async smc() {
    const smc = openSmc();
    const key = await smc.describe('PSTR');
    const watts = key && (await smc.read(key));
    smc.close();
    return { hasTotal: (watts ?? 0) > 0 };
  },
  async ioreport() {
    const report = openIoReport();
    const moves = await cpuMoves(report, MOVES_WITHIN_SECONDS.atAll);
    let isSteady = moves;
    for (let move = 0; isSteady && move < STEADY_MOVES; move++)
      isSteady = await cpuMoves(report, MOVES_WITHIN_SECONDS.steadily);
    report.close();
    return { cpu: isSteady ? 'steadily' : moves ? 'in batches' : 'never' };
  },
  coalitions: () => (openCoalitions()().length > 0 ? {} : { problem: 'the system lists no coalitions' }),
  rusage: () => (openChildTimes()() === undefined ? { problem: 'getrusage failed' } : {}),
};

export async function run([name]: string[]): Promise<void> {
  const trial = await Promise.resolve()
    .then(TRIALS[name as Interface])
    .catch((error: unknown) => ({ problem: describeError(error) }));
  process.stdout.write(JSON.stringify(trial));
}
