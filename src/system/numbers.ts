/** The one reader of numbers and of units of power, for every input. */

const DECIMAL = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/i;

/**
 * A finite number with a decimal point or comma. Unlike `Number`, an empty string is not 0. It is for text in which a
 * comma cannot mark thousands: a program's output, or a table whose cells are parted by semicolons or tabs.
 */
export function parseDecimal(text: string | undefined): number | undefined {
  const trimmed = text?.trim();
  if (!trimmed || trimmed.length > 64 || !DECIMAL.test(trimmed)) return undefined;
  const value = Number(trimmed.replace(',', '.'));
  return Number.isFinite(value) ? value : undefined;
}

/** Why a number such as 1,250 is not taken from a person; undefined for any other. */
export function ambiguityOf(text: string | undefined): string | undefined {
  const [number] = /^[+-]?[1-9]\d{0,2},\d{3}(?![\d,])/.exec(text?.trim() ?? '') ?? [];
  return number && `"${number}" could be thousands or a decimal; write it with a decimal point, or with no comma`;
}

/** `parseDecimal` for what a person typed. */
export function parseTyped(text: string | undefined): number | undefined {
  return ambiguityOf(text) ? undefined : parseDecimal(text?.replace('\u2212', '-'));
}

/** A number that a person gave in a file, as a number or as text. `refuse` makes the error for an ambiguous one. */
export function numberIn(value: unknown, refuse: (why: string) => Error): number | undefined {
  if (typeof value !== 'string') return typeof value === 'number' && Number.isFinite(value) ? value : undefined;
  const ambiguity = ambiguityOf(value);
  if (ambiguity) throw refuse(ambiguity);
  return parseTyped(value);
}

/** In watts or in amperes. */
export const UNIT_SIZES = { W: 1, mW: 1e-3, uW: 1e-6, kW: 1e3, A: 1, mA: 1e-3 } as const;
export type Unit = keyof typeof UNIT_SIZES;

/** A unit by its symbol or its name, in any letter case. `MW` is refused, since it means megawatts. */
export function parseUnit(text: string): Unit | undefined {
  if (/^\s*M[WwAa]\s*$/.test(text)) return undefined;
  const symbol = text
    .trim()
    .toLowerCase()
    .replace(/^(micro|µ|μ)/, 'u')
    .replace(/^(m)illi|^(k)ilo/, '$1$2')
    .replace(/(w)atts?$|(a)mp(?:ere)?s?$/, '$1$2');
  return (Object.keys(UNIT_SIZES) as Unit[]).find((unit) => unit.toLowerCase() === symbol);
}

/** Watts from a number that may be followed by a unit of power, as in `45`, `45 W` or `1.2kw`. */
export function parseWatts(text: string): number | undefined {
  const [, amount, word] = /^([^a-zµμ]*(?:e[+-]?\d+)?)\s*([a-zµμ]*)$/i.exec(text.trim().slice(0, 100)) ?? [];
  const [value, unit] = [parseTyped(amount), word ? parseUnit(word) : 'W'];
  return value !== undefined && unit?.endsWith('W') ? value * UNIT_SIZES[unit] : undefined;
}
