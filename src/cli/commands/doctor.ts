import { diagnose, renderDiagnosis } from '../../tools/doctor/diagnosis.js';
import { renderServiceView, serviceViewOf } from '../../tools/doctor/service-view.js';
import { findRunningService } from '../../tools/service/running.js';
import { unmatchedAssignments } from '../../monitor/unmatched.js';
import { SYSFS } from '../../setting-types/common.js';
import { UsageError } from '../../system/errors.js';
import { STANDARD_OUTPUT } from '../../system/user-files.js';
import type { Define } from '../define.js';
import { addSettings, formatOption } from '../options.js';
import { firstReading, openSession, settingsWith } from '../../app/session.js';
import { print, printJson, stopSignal, warn } from '../terminal.js';

export const define: Define = (command, exit) => {
  command
    .addOption(formatOption('table', 'json'))
    .option('--capture <DIR>', 'Save the raw inputs, without host names or serial numbers, for a bug report');
  const given = addSettings(command, 'readers', (key) => key === 'readers');
  command.action(async ({ format, capture }: { format: string; capture?: string }) => {
    if (capture === STANDARD_OUTPUT) throw new UsageError('--capture writes a folder, so it needs a path');
    const settings = settingsWith(await given(), { interval: '1s', 'log-level': 'error' });
    // No sudo prompt: the point is to show what a service would meet.
    const session = await openSession(settings, { prompts: false });
    const stop = stopSignal();
    try {
      const isThisMachine = !settings.replay && settings['path.sysfs'] === SYSFS;
      const [snapshot, running] = await Promise.all([
        firstReading(session, stop),
        isThisMachine ? findRunningService() : undefined,
      ]);
      const service = running ? serviceViewOf(running) : null;
      const diagnosis = diagnose(
        snapshot,
        settings,
        service?.readers.flatMap(({ name, state }) => (state === 'working' ? name : [])),
      );
      const lead = service ? `${renderServiceView(service)}\n\nRun by you, powerexp sees:\n` : '';
      await (format === 'json' ? printJson({ ...diagnosis, service }) : print(lead + renderDiagnosis(diagnosis)));
      unmatchedAssignments(settings.assign, snapshot).forEach(warn);
      if ((diagnosis.host.power_watts ?? service?.host?.power_watts ?? null) === null) exit(1);
      if (capture === undefined) return;
      await session.monitor.stop();
      const { saveCapture } = await import('../../tools/doctor/capture.js');
      process.stderr.write(`\n${await saveCapture(capture, diagnosis, settings, session.slowFiles, stop)}\n`);
    } finally {
      await session.close();
    }
  });
};
