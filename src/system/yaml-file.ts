import { isScalar, Lexer, parseDocument, Parser, visit } from 'yaml';
import { describeError, UsageError } from './errors.js';
import { NESTING_LIMIT, TOO_DEEP } from './json.js';
import { readUserFile } from './user-files.js';
import { isRecord } from './values.js';

const YAML_LIMIT = 256 * 1024;

function refuseDeepText(text: string): void {
  const parser = new Parser();
  for (const token of new Lexer().lex(text)) {
    Array.from(parser.next(token));
    // The stack also holds the document and the scalar in hand.
    if (parser.stack.length > NESTING_LIMIT + 2) throw new Error(TOO_DEEP);
  }
}

function refuseDeepData(data: unknown, depth = 0): void {
  if (typeof data !== 'object' || data === null) return;
  if (depth >= NESTING_LIMIT) throw new Error(`${TOO_DEEP}, or an alias is inside its own anchor`);
  for (const value of Object.values(data)) refuseDeepData(value, depth + 1);
}

function parseBounded(text: string, mayLoopUnder: string): unknown {
  refuseDeepText(text);
  // The library's own look for repeated keys takes the square of their number.
  const document = parseDocument(text, { logLevel: 'error', uniqueKeys: false });
  if (document.errors[0]) throw document.errors[0];
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const key of items.map((pair) => pair.key).filter(isScalar)) {
        if (seen.has(key.value)) {
          const line = text.slice(0, key.range?.[0]).split('\n').length;
          throw new Error(`keys must be unique, and "${String(key.value)}" comes again at line ${line}`);
        }
        seen.add(key.value);
      }
    },
  });
  const data: unknown = document.toJS();
  refuseDeepData(isRecord(data) ? { ...data, [mayLoopUnder]: undefined } : data);
  return data;
}

/** A YAML mapping. An empty file is an empty mapping. `mayLoopUnder` is a key whose nodes name their parents. */
export function readYamlFile(path: string, what: string, { mayLoopUnder = '' } = {}): Record<string, unknown> {
  const text = readUserFile(path, what, YAML_LIMIT);
  // A path or name in a legacy code page would silently become another.
  const garbled = text.split('\n').findIndex((line) => /^[^#]*\uFFFD/.test(line));
  if (garbled >= 0)
    throw new UsageError(`line ${garbled + 1} of the ${what} ${path} is not UTF-8; save the file as UTF-8`);
  let data: unknown;
  try {
    data = parseBounded(text, mayLoopUnder) ?? {};
  } catch (error) {
    throw new UsageError(
      `the ${what} ${path} is not valid YAML: ${describeError(error).split('\n')[0]?.replace(/:$/, '')}`,
    );
  }
  if (!isRecord(data)) throw new UsageError(`the ${what} ${path} must hold "key: value" lines`);
  return data;
}
