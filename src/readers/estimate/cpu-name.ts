/** A CPU's name without what makers, firmware and tables add to it. What is left must match as a whole. */
export function plainName(model: string): string {
  return model
    .slice(0, 200)
    .toLowerCase()
    .replace(/\((r|tm)\)|[®™]/g, '')
    .replace(/@.*|\b(with|w\/) .*|\b\d+th gen\b/g, ' ')
    .replace(
      /\b(\d+|dual|triple|quad|six|eight|twelve|sixteen)[- ]cores?\b|\b(cpu|processor|apu|intel|amd|genuine)\b/g,
      ' ',
    )
    .replace(/(\d)(v\d)\b/, '$1 $2')
    .replace(/\b(e[357]-\d{4}\w?) 0\b/, '$1')
    .replace(
      /\b(i[357]) +([a-z]{1,2} )?(\d{3})\b ?/,
      (_, family: string, letters = '', number: string) => `${family}-${number}${String(letters).trim()} `,
    )
    .replace(/\s+/g, ' ')
    .trim();
}
