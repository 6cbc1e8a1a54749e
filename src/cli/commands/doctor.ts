import { diagnose, renderDiagnosis } from '../../doctor/diagnosis.js';
import type { Define } from '../define.js';
import { addSettings, formatOption } from '../options.js';
import { firstReading, openSession, settingsWith } from '../session.js';
import { print, printJson, stopSignal } from '../terminal.js';

export const define: Define = (command, exit) => {
  command
    .addOption(formatOption('table', 'json'))
    .option('--capture <DIR>', 'Save the raw inputs, without host names or serial numbers, for a bug report');
  const given = addSettings(command, 'readers', (key) => key === 'readers');
  command.action(async ({ format, capture }: { format: string; capture?: string }) => {
    const settings = settingsWith(await given(), { interval: '1s', 'log-level': 'error' });
    // No sudo prompt: the point is to show what a service would meet.
    const session = await openSession(settings, { prompts: false });
    const stop = stopSignal();
    try {
      const diagnosis = diagnose(await firstReading(session, stop), settings);
      await (format === 'json' ? printJson(diagnosis) : print(renderDiagnosis(diagnosis)));
      if (diagnosis.host.power_watts === null) exit(1);
      if (capture === undefined) return;
      await session.monitor.stop();
      const { saveCapture } = await import('../../doctor/capture.js');
      process.stderr.write(`\n${await saveCapture(capture, diagnosis, settings, session.slowFiles, stop)}\n`);
    } finally {
      await session.close();
    }
  });
};
