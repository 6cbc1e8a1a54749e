import { platform } from '../platform/index.js';
import type { Report } from '../snapshot/report.js';
import { httpRequest } from '../system/http-client.js';
import { parseBoundedJson } from '../system/json.js';
import { dig } from '../system/values.js';
import { Executor } from './executor.js';
import { answeringUrl } from './health.js';
import { Installer } from './install.js';
import { managerOf } from './managers.js';

export interface RunningService {
  readonly url: string;
  /** Undefined if it wants credentials. */
  readonly report: Report | undefined;
}

/** The installed service, if it answers. */
export async function findRunningService(): Promise<RunningService | undefined> {
  for (const system of platform.serviceManager === 'launchd' ? [false, true] : [true]) {
    const installer = new Installer(
      await managerOf(platform.serviceManager, system),
      new Executor(undefined, true, () => undefined),
    );
    const settings = await installer.installedSettings().catch(() => undefined);
    const url = settings && (await answeringUrl(settings, 0));
    if (!url) continue;
    const report = await httpRequest(new URL('data', url), { insecure: true, timeoutSeconds: 5 })
      .then(({ text }) => parseBoundedJson(text))
      .catch(() => undefined);
    return { url, report: Array.isArray(dig(report, 'readers')) ? (report as Report) : undefined };
  }
  return undefined;
}
