import { parseSettings } from '../../config/load.js';
import { platform } from '../../platform/index.js';
import type { Report } from '../../monitor/json.js';
import { describeError } from '../../system/errors.js';
import { httpRequest } from '../../system/http-client.js';
import { parseBoundedJson } from '../../system/json.js';
import { dig } from '../../system/values.js';
import { Executor } from './executor.js';
import { answeringUrl } from './health.js';
import { Installer } from './install.js';
import { managerOf } from './managers.js';

export interface RunningService {
  readonly url: string;
  readonly report?: Report;
  /** Why there is no report, in words that follow "The service". */
  readonly problem?: string;
}

/** Generous, since a machine in trouble is often a slow one. */
const REPORT_SECONDS = 15;

export async function askService(url: string): Promise<RunningService> {
  try {
    const { status, text } = await httpRequest(new URL('data', url), {
      insecure: true,
      timeoutSeconds: REPORT_SECONDS,
    });
    if (status === 401) return { url, problem: 'wants credentials; "powerexp watch --from" can give them' };
    const report = status === 200 ? parseBoundedJson(text) : undefined;
    if (Array.isArray(dig(report, 'readers'))) return { url, report: report as Report };
    return { url, problem: `answered ${status} with no reading; see "powerexp service status"` };
  } catch (error) {
    return { url, problem: `gave no reading: ${describeError(error)}; see "powerexp service status"` };
  }
}

async function installedServiceUrl(): Promise<string | undefined> {
  for (const system of platform.serviceManager === 'launchd' ? [false, true] : [true]) {
    const installer = new Installer(
      await managerOf(platform.serviceManager, system),
      new Executor(undefined, true, () => undefined),
    );
    const settings = await installer.installedSettings().catch(() => undefined);
    const url = settings && (await answeringUrl(settings, 0));
    if (url) return url;
  }
  return undefined;
}

/** The installed service, if it answers. */
export async function findRunningService(): Promise<RunningService | undefined> {
  const url = await installedServiceUrl();
  return url === undefined ? undefined : askService(url);
}

/** The address of the installed service, or else of an exporter that was started by hand at the usual address. */
export async function localServiceUrl(): Promise<string | undefined> {
  return (await installedServiceUrl()) ?? answeringUrl(parseSettings(new Map()), 0);
}
