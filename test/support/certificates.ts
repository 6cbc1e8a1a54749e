import { readText, scratch } from './files.js';
import { succeed } from './processes.js';

/** A throw-away authority. `issue` makes a certificate for 127.0.0.1 and the given name. */
export async function certificates() {
  const directory = scratch();
  const make = async (name, ...more) => {
    const [cert, key] = [`${directory}/${name}.pem`, `${directory}/${name}.key`];
    await succeed([
      'openssl',
      'req',
      '-x509',
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:P-256',
      '-nodes',
      '-days',
      2,
      '-subj',
      `/CN=${name}`,
      '-keyout',
      key,
      '-out',
      cert,
      ...more,
    ]);
    return { cert, key, pem: { cert: readText(cert), key: readText(key) } };
  };
  const authority = await make('authority');
  return {
    directory,
    ca: authority.cert,
    issue: (name) =>
      make(
        name,
        '-CA',
        authority.cert,
        '-CAkey',
        authority.key,
        '-addext',
        `subjectAltName=DNS:${name},IP:127.0.0.1`,
        '-addext',
        'basicConstraints=CA:FALSE',
      ),
  };
}
