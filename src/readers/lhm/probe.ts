import { describeError } from '../../system/errors.js';
import { basicAuthorization, httpRequest } from '../../system/http-client.js';
import { parseBoundedJson } from '../../system/json.js';
import { readSecret } from '../../system/user-files.js';
import { locate } from '../program.js';
import { blocked, present, ReadError, type CreateReader } from '../reader.js';
import type { LhmSettings } from './index.js';
import { lhmReadings } from './parse.js';

export const create: CreateReader<LhmSettings> =
  ({ settings }) =>
  () => {
    const { 'lhm.url': given, 'lhm.username': user, 'lhm.password-file': file } = settings;
    if (!given) return blocked('unavailable', 'no server is configured', 'give --lhm.url');
    const url = new URL(given.endsWith('/') ? 'data.json' : '', given);
    const hasNvidiaSmi =
      settings.readers?.includes('nvidia-smi') ?? locate('nvidia-smi', settings as object) !== undefined;
    return present({
      periodSeconds: Math.max(1, settings.interval),
      async poll(signal) {
        const headers =
          user && file ? { authorization: basicAuthorization(user, readSecret(file, 'password file')) } : undefined;
        const { status, text } = await httpRequest(url, { headers, signal, timeoutSeconds: 5 }).catch(
          (error: unknown) => {
            throw new ReadError(
              'io',
              `cannot read ${url.host}: ${describeError(error)}`,
              'run LibreHardwareMonitor as an administrator, and switch on Options, Remote Web Server',
            );
          },
        );
        if (status === 401)
          throw new ReadError('denied', `${url.host} wants a password`, 'check --lhm.username and --lhm.password-file');
        if (status !== 200 || !/^\s*\{/.test(text))
          throw new ReadError('parse', `${url.href} answered ${status} with no sensor tree`, 'the path is /data.json');
        const readings = lhmReadings(parseBoundedJson(text.trim().replace(/(?<=: ?)NaN\b/g, 'null')), hasNvidiaSmi);
        if (readings.every(({ kind }) => kind === 'fault'))
          throw new ReadError(
            'unavailable',
            'LibreHardwareMonitor shows no power sensor',
            'run it as an administrator. From version 0.9.5 it needs the PawnIO driver, and Defender removes the driver of older versions',
          );
        return readings;
      },
    });
  };
