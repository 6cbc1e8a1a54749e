import { parse } from 'yaml';
import { describeError, UsageError } from './errors.js';
import { readUserFile } from './user-files.js';
import { isRecord } from './values.js';

const YAML_LIMIT = 256 * 1024;

/** A YAML mapping. An empty file is an empty mapping. */
export function readYamlFile(path: string, what: string): Record<string, unknown> {
  const text = readUserFile(path, what, YAML_LIMIT);
  // A path or name in a legacy code page would silently become another.
  const garbled = text.split('\n').findIndex((line) => /^[^#]*\uFFFD/.test(line));
  if (garbled >= 0)
    throw new UsageError(`line ${garbled + 1} of the ${what} ${path} is not UTF-8; save the file as UTF-8`);
  let data: unknown;
  try {
    data = parse(text, { logLevel: 'error' }) ?? {};
  } catch (error) {
    throw new UsageError(
      `the ${what} ${path} is not valid YAML: ${describeError(error).split('\n')[0]?.replace(/:$/, '')}`,
    );
  }
  if (!isRecord(data)) throw new UsageError(`the ${what} ${path} must hold "key: value" lines`);
  return data;
}
