import { createPrivateKey, X509Certificate } from 'node:crypto';
import { dirname, resolve } from 'node:path';
import { createSecureContext, type SecureContextOptions, type SecureVersion } from 'node:tls';
import * as z from 'zod/mini';
import { validate } from '../../config/issues.js';
import { flag, list, parsed, text } from '../../setting-types/types.js';
import { describeError, UsageError } from '../../system/errors.js';
import { readUserFile } from '../../system/user-files.js';
import { isRecord } from '../../system/values.js';
import { readYamlFile } from '../../system/yaml-file.js';

const PEM_LIMIT = 2 ** 20;
const VERSIONS: Record<string, SecureVersion> = {
  TLS10: 'TLSv1',
  TLS11: 'TLSv1.1',
  TLS12: 'TLSv1.2',
  TLS13: 'TLSv1.3',
};
const CURVES: Record<string, string> = { CurveP256: 'P-256', CurveP384: 'P-384', CurveP521: 'P-521', X25519: 'X25519' };
const CLIENT_AUTH = [
  'NoClientCert',
  'RequestClientCert',
  'RequireAnyClientCert',
  'RequireClientCert',
  'VerifyClientCertIfGiven',
  'RequireAndVerifyClientCert',
] as const;
export type ClientAuth = (typeof CLIENT_AUTH)[number];

const lookUp = <Value>(table: Record<string, Value>) =>
  parsed(`one of ${Object.keys(table).join(', ')}`, (input) =>
    Object.hasOwn(table, String(input)) ? table[String(input)] : undefined,
  );
const pem = z.nullish(z.string());
const header = z.optional(
  parsed('one line of text', (input) => (/^[ -~]+$/.test(String(input)) ? String(input) : undefined)),
);
/** Go's names for the forward-secret AEAD suites of TLS 1.2, as OpenSSL's. */
const cipher = parsed('a TLS_ECDHE_* suite with GCM or CHACHA20', (input) => {
  const [, key, bits, digest] =
    /^TLS_ECDHE_(RSA|ECDSA)_WITH_(?:AES_(128|256)_GCM_(SHA256|SHA384)|CHACHA20_POLY1305(?:_SHA256)?)$/.exec(
      String(input),
    ) ?? [];
  return key && `ECDHE-${key}-${bits ? `AES${bits}-GCM-${digest}` : 'CHACHA20-POLY1305'}`;
});

const schema = z.strictObject({
  tls_server_config: z.nullish(
    z.strictObject({
      cert: pem,
      key: pem,
      client_ca: pem,
      cert_file: z.nullish(text),
      key_file: z.nullish(text),
      client_ca_file: z.nullish(text),
      client_auth_type: z.nullish(lookUp(Object.fromEntries(CLIENT_AUTH.map((name) => [name, name])))),
      client_allowed_sans: z.nullish(list(text, 'none')),
      min_version: z.prefault(lookUp(VERSIONS), 'TLS12'),
      max_version: z.prefault(lookUp(VERSIONS), 'TLS13'),
      cipher_suites: z.nullish(list(cipher)),
      prefer_server_cipher_suites: z.prefault(flag, true),
      curve_preferences: z.nullish(list(lookUp(CURVES))),
    }),
  ),
  http_server_config: z.nullish(
    z.strictObject({
      http2: z.optional(
        parsed('false, since HTTP/2 is not supported', (input) => (input === false ? input : undefined)),
      ),
      headers: z.nullish(
        z.strictObject({
          'Content-Security-Policy': header,
          'X-Frame-Options': header,
          'X-Content-Type-Options': header,
          'X-XSS-Protection': header,
          'Strict-Transport-Security': header,
        }),
      ),
    }),
  ),
  // The value is left out of the message: it may be a password.
  basic_auth_users: z.optional(
    z.record(
      z.string(),
      z
        .string()
        .check(
          z.regex(
            /^\$2[aby]\$(0[4-9]|1[0-6])\$[./A-Za-z0-9]{53}$/,
            'expected a bcrypt hash of cost 4 to 16; make one with: htpasswd -nBC 10 ""',
          ),
        ),
    ),
  ),
});

export interface WebConfig {
  readonly tls: SecureContextOptions | undefined;
  readonly clientAuth: ClientAuth;
  readonly allowedSans: readonly string[];
  readonly users: ReadonlyMap<string, string>;
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** Every file that it was made from. */
  readonly files: readonly string[];
}

/** Reads the web configuration of the Prometheus exporter toolkit. */
export function loadWebConfig(path: string): WebConfig {
  const {
    tls_server_config: tls,
    http_server_config: http,
    basic_auth_users: users,
  } = validate(schema, withoutUnset(readYamlFile(path, 'web configuration')), path);
  const refuse = (problem: string): UsageError => new UsageError(`${path}: ${problem}`);
  if (users && Object.keys(users).length === 0)
    throw refuse('basic_auth_users lists nobody; add a user or remove the key');
  if (tls === null) throw refuse('tls_server_config is empty; give cert_file and key_file or remove the key');
  if (!tls && !users && !http)
    throw refuse('the file configures nothing; add tls_server_config or basic_auth_users, or drop --web.config.file');
  const files = [path];
  const material = (name: 'cert' | 'key' | 'client_ca'): string | undefined => {
    const [inline, file] = [tls?.[name], tls?.[`${name}_file`]];
    if (inline && file) throw refuse(`give either ${name} or ${name}_file, not both`);
    if (!file) return inline ?? undefined;
    files.push(resolve(dirname(path), file));
    return readUserFile(resolve(dirname(path), file), `${name}_file`, PEM_LIMIT);
  };
  const [cert, key, ca] = [material('cert'), material('key'), material('client_ca')];
  const clientAuth = tls?.client_auth_type ?? 'NoClientCert';
  const allowedSans = tls?.client_allowed_sans ?? [];
  const common = {
    clientAuth,
    allowedSans,
    users: new Map(Object.entries(users ?? {})),
    headers: http?.headers ?? {},
    files,
  };
  if (!tls) return { ...common, tls: undefined };

  if (!cert || !key)
    throw refuse('tls_server_config needs a certificate and a key that are not empty (cert_file and key_file)');
  if (ca !== undefined && clientAuth === 'NoClientCert')
    throw refuse('a client CA has no effect without client_auth_type; set it to RequireAndVerifyClientCert');
  if (clientAuth.includes('Verify') && !ca) throw refuse(`${clientAuth} needs a client_ca_file that is not empty`);
  if (allowedSans.length > 0 && !clientAuth.includes('Verify'))
    throw refuse('client_allowed_sans needs client_auth_type: RequireAndVerifyClientCert');
  if (tls.min_version > tls.max_version) throw refuse('min_version is above max_version');
  const options: SecureContextOptions = {
    cert,
    key,
    ca,
    minVersion: tls.min_version,
    maxVersion: tls.max_version,
    ciphers: tls.cipher_suites?.join(':') || undefined,
    honorCipherOrder: tls.prefer_server_cipher_suites,
    ecdhCurve: tls.curve_preferences?.join(':') || undefined,
  };
  try {
    if (ca) new X509Certificate(ca);
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
      throw new Error('the key does not belong to the certificate');
    createSecureContext(options);
  } catch (error) {
    throw refuse(
      `the certificate, key or CA cannot be used (${describeError(error)}); they must be PEM, and the key not encrypted`,
    );
  }
  return { ...common, tls: options };
}

/** As in the toolkit, an empty string or a null under `tls_server_config` means that the key is not set. */
function withoutUnset(data: Record<string, unknown>): Record<string, unknown> {
  const tls = data.tls_server_config;
  if (!isRecord(tls)) return data;
  return {
    ...data,
    tls_server_config: Object.fromEntries(Object.entries(tls).filter(([, value]) => value !== '' && value !== null)),
  };
}
