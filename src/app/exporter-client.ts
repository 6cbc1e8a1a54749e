import { REPORT_FORMAT_VERSION, type Report } from '../monitor/json.js';
import { describeError, Failure, UsageError } from '../system/errors.js';
import { basicAuthorization, httpRequest } from '../system/http-client.js';
import { parseBoundedJson } from '../system/json.js';
import { withoutPassword } from '../system/text.js';
import { readSecret, readUserFile, refuseNewerFormat } from '../system/user-files.js';
import { dig } from '../system/values.js';

export interface RemoteOptions {
  readonly from: string;
  readonly fromTokenFile?: string;
  readonly fromUser?: string;
  readonly fromPasswordFile?: string;
  readonly fromCaFile?: string;
}

function authorizationOf({ fromTokenFile, fromUser, fromPasswordFile }: RemoteOptions): Record<string, string> {
  if (fromTokenFile) return { authorization: `Bearer ${readSecret(fromTokenFile, 'token file')}` };
  if (fromUser && fromPasswordFile)
    return { authorization: basicAuthorization(fromUser, readSecret(fromPasswordFile, 'password file')) };
  if (fromUser || fromPasswordFile) throw new UsageError('give --from-user and --from-password-file together');
  return {};
}

/** Returns the function that fetches a running exporter's latest reading. */
export function remoteReader(options: RemoteOptions): () => Promise<Report> {
  const address = options.from.includes('://') ? options.from : `http://${options.from.replace(/^:/, '127.0.0.1:')}`;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new UsageError(
      `--from: expected a URL such as http://127.0.0.1:9101, got "${withoutPassword(options.from)}"`,
    );
  if (url.password)
    throw new UsageError(
      '--from: other users can see a password in a command line; use --from-user and --from-password-file',
    );
  url.pathname = url.pathname.replace(/\/(metrics|data)?$|(?<!\/)$/, '/data');
  const headers = authorizationOf(options);
  const ca = options.fromCaFile && readUserFile(options.fromCaFile, 'CA file', 2 ** 20);
  return async () => {
    const { status, text } = await httpRequest(url, { headers, ca, timeoutSeconds: 5 }).catch((error: unknown) => {
      throw new Failure(`cannot reach ${url.href}: ${describeError(error)}; check that powerexp runs there`);
    });
    if (status === 401)
      throw new Failure(
        `${url.href} wants credentials; give --from-token-file, or --from-user and --from-password-file`,
      );
    let data: unknown;
    try {
      data = parseBoundedJson(text);
    } catch {
      // Reported below, like any other answer that is not ours.
    }
    refuseNewerFormat(data, REPORT_FORMAT_VERSION, url.href);
    if (status !== 200 || !Array.isArray(dig(data, 'components')))
      throw new Failure(`${url.href} answered ${status} with something other than a powerexp reading; check the URL`);
    return data as Report;
  };
}
