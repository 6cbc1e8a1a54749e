import { Parser } from 'htmlparser2';

type Container = unknown[] | Record<string, unknown>;
const MAX_DEPTH = 32;

/**
 * Parses an XML property list as Apple's tools really write them: with `nan`, repeated keys and unescaped names.
 * Integers are signed 64-bit. Whatever looks like markup inside a string is ignored.
 */
export function parsePlist(xml: string): unknown {
  const root: unknown[] = [];
  const stack: Container[] = [root];
  let key = '';
  let text = '';
  const store = (value: unknown): void => {
    const container = stack.at(-1);
    if (Array.isArray(container)) container.push(value);
    else if (container && !(key in container)) container[key] = value;
  };
  const parser = new Parser(
    {
      onopentagname(name) {
        text = '';
        if (name === 'true' || name === 'false') store(name === 'true');
        if (name !== 'dict' && name !== 'array') return;
        if (stack.length > MAX_DEPTH) throw new Error(`the property list is nested deeper than ${MAX_DEPTH}`);
        const container = name === 'array' ? [] : (Object.create(null) as Record<string, unknown>);
        store(container);
        stack.push(container);
      },
      ontext: (chunk) => (text += chunk),
      onclosetag(name) {
        if (name === 'key') key = text;
        else if (name === 'string' || name === 'date' || name === 'data') store(text);
        else if (name === 'real') store(text.trim() ? Number(text) : NaN);
        else if (name === 'integer') store(parseSigned64(text.trim()));
        else if ((name === 'dict' || name === 'array') && stack.length > 1) stack.pop();
      },
    },
    { xmlMode: true },
  );
  parser.end(
    xml.replace(
      /<string>(.{0,4096}?)<\/string>/g,
      (_, name: string) => `<string>${name.replaceAll('<', '&lt;')}</string>`,
    ),
  );
  return root[0];
}

/** ioreg prints negative numbers as unsigned 64-bit, which a JavaScript number cannot hold exactly. */
export function parseSigned64(text: string): number | undefined {
  return /^-?\d{1,20}$/.test(text) ? Number(BigInt.asIntN(64, BigInt(text))) : undefined;
}
