const LABEL_LIMIT = 128;

/** By the byte-order mark or, without one, by where the zero bytes of the first two characters lie. */
export function encodingOf([first, second, third, fourth]: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && !fourth)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second && !third) ? 'utf-16be' : 'utf-8';
}

/** Decodes a file as editors and shells save it: UTF-8 or UTF-16, with or without a mark, and any line ending. */
export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  const text = encoding === 'utf-8' ? bytes.toString() : new TextDecoder(encoding).decode(bytes);
  return text.replace(/^\uFEFF+/, '').replace(/\r+\n?/g, '\n');
}

/** Bounds a name from hardware or a user and replaces what no exposition format can carry. */
export function cleanLabel(text: string): string {
  const bounded =
    text.length > LABEL_LIMIT
      ? Array.from(text.slice(0, 2 * LABEL_LIMIT))
          .slice(0, LABEL_LIMIT)
          .join('')
      : text;
  return bounded.replace(/[^\P{Cc}\n\t]|\p{Cs}/gu, '\uFFFD');
}

/** Text that cannot move a terminal's cursor, start a new line, or turn the rest of its line round. */
export function printable(text: string): string {
  return text.replace(/[\n\t]/g, ' ').replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, '\uFFFD');
}

/** For quoting a URL in a message, which may end up in a log. */
export function withoutPassword(whole: string): string {
  // A query may hold a token.
  const text = whole.includes('://') ? whole.replace(/\?[^\s"]*/, '?***') : whole;
  const [start, end] = [text.indexOf('//'), text.lastIndexOf('@')];
  return end > start && text.slice(start + 1, end).includes(':')
    ? `${text.slice(0, start < 0 ? 0 : start + 2)}***${text.slice(end)}`
    : text;
}

/** Hands out each name once: a repeat gets `#2`, `#3` and so on. */
export function uniqueNames(): (name: string) => string {
  const taken = new Set<string>();
  return (name) => {
    const base = cleanLabel(cleanLabel(name).slice(0, LABEL_LIMIT - 8));
    let candidate = base;
    for (let count = 2; taken.has(candidate); count++) candidate = `${base}#${count}`;
    taken.add(candidate);
    return candidate;
  };
}

export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function formatBytes(bytes: number): string {
  return bytes >= 2 ** 20 ? `${Math.round(bytes / 2 ** 20)} MiB` : `${Math.round(bytes / 1024)} KiB`;
}
