/** For JSON and YAML alike. */
export const NESTING_LIMIT = 64;
export const TOO_DEEP = `it is nested more than ${NESTING_LIMIT} levels deep`;

const MOST_CONTAINERS = 500_000;

/** `JSON.parse`, which would take gigabytes for a few megabytes of brackets, behind a look at their depth and number. */
export function parseBoundedJson(text: string): unknown {
  let isInString = false;
  for (let index = 0, depth = 0, containers = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') isInString = !isInString;
    else if (isInString) index += Number(character === '\\');
    else if (character === ']' || character === '}') depth--;
    else if (character !== '[' && character !== '{') continue;
    else if (++depth > NESTING_LIMIT) throw new RangeError(TOO_DEEP);
    else if (++containers > MOST_CONTAINERS)
      throw new RangeError(`it holds more than ${MOST_CONTAINERS} lists and objects`);
  }
  return JSON.parse(text);
}

/** Undefined for text that is not JSON, or is beyond the limits. */
export function tryParseJson(text: string): unknown {
  try {
    return parseBoundedJson(text);
  } catch {
    return undefined;
  }
}
