import { parse } from 'yaml';
import { describeError, UsageError } from './errors.js';
import { readUserFile } from './user-files.js';
import { isRecord } from './values.js';

const YAML_LIMIT = 256 * 1024;

/** A YAML mapping. An empty file is an empty mapping. */
export function readYamlFile(path: string, what: string): Record<string, unknown> {
  const text = readUserFile(path, what, YAML_LIMIT);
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
