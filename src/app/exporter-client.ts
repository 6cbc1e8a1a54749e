import type { EnergyFeed } from '../monitor/energy-feed.js';
import { ENERGY_FORMAT_VERSION, useFromJson, type useAsJson } from '../monitor/energy-json.js';
import { REPORT_FORMAT_VERSION, type Report } from '../monitor/json.js';
import { describeError, Failure, UsageError } from '../system/errors.js';
import { basicAuthorization, httpRequest, type HttpRequest, type HttpResponse } from '../system/http-client.js';
import { tryParseJson } from '../system/json.js';
import { withoutPassword } from '../system/text.js';
import { readCaFile, readSecret, refuseNewerFormat } from '../system/user-files.js';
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

function baseOf(from: string): URL {
  const address = from.includes('://') ? from : `http://${from.replace(/^:/, '127.0.0.1:')}`;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new UsageError(`--from: expected a URL such as http://127.0.0.1:9101, got "${withoutPassword(from)}"`);
  if (url.password)
    throw new UsageError(
      '--from: other users can see a password in a command line; use --from-user and --from-password-file',
    );
  url.pathname = url.pathname.replace(/\/(metrics|data|energy)?$|(?<!\/)$/, '/');
  return url;
}

/** The one client of a running exporter, for `read`, `watch` and `measure`. */
export class ExporterClient {
  readonly base: URL;
  private readonly request: HttpRequest;

  constructor(options: RemoteOptions) {
    this.base = baseOf(options.from);
    const ca = readCaFile(options.fromCaFile);
    this.request = { headers: authorizationOf(options), ca, timeoutSeconds: 5 };
  }

  reading = async (): Promise<Report> => {
    const response = await this.get('data');
    const data = tryParseJson(response.text);
    refuseNewerFormat(data, REPORT_FORMAT_VERSION, this.base.href);
    if (response.status !== 200 || !Array.isArray(dig(data, 'components'))) throw this.notOurs(response);
    return data as Report;
  };

  async metrics(): Promise<string> {
    const response = await this.get('metrics');
    if (response.status !== 200 || !response.text.includes('powerexp_')) throw this.notOurs(response);
    return response.text;
  }

  /** Undefined for an exporter of a release that has no `/energy`. */
  async energyFeed(): Promise<EnergyFeed<string> | undefined> {
    if ((await this.get('energy')).status === 404) return undefined;
    return {
      mark: async () => String(dig(await this.energy('energy'), 'mark')),
      between: async (since, until) =>
        useFromJson(
          (await this.energy(`energy?${new URLSearchParams({ since, until }).toString()}`)) as ReturnType<
            typeof useAsJson
          >,
        ),
    };
  }

  private async energy(path: string): Promise<unknown> {
    const response = await this.get(path);
    const data = tryParseJson(response.text);
    if (response.status === 410) throw new Failure('the exporter was restarted during the measurement; measure again');
    refuseNewerFormat(data, ENERGY_FORMAT_VERSION, this.base.href);
    if (response.status !== 200 || typeof dig(data, 'mark') !== 'string') throw this.notOurs(response);
    return data;
  }

  private async get(path: string): Promise<HttpResponse> {
    const { href } = this.base;
    const response = await httpRequest(new URL(path, href), this.request).catch((error: unknown) => {
      throw new Failure(`cannot reach ${href}: ${describeError(error)}; check that powerexp runs there`);
    });
    if (response.status === 401)
      throw new Failure(`${href} wants credentials; give --from-token-file, or --from-user and --from-password-file`);
    return response;
  }

  private notOurs({ status }: HttpResponse): Failure {
    return new Failure(
      `${this.base.href} answered ${status} with something other than a powerexp reading; check the URL`,
    );
  }
}
