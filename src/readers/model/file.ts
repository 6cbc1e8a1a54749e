import { oneOf } from '../../setting-types/types.js';
import { UsageError } from '../../system/errors.js';
import { numberIn } from '../../system/numbers.js';
import { parseJson, refuseNewerFormat } from '../../system/user-files.js';
import { asArray, dig, isRecord } from '../../system/values.js';
import { isPlausible, type Curve } from './curve.js';

export const MODEL_FORMAT_VERSION = 1;
export const MODEL_FILE_LIMIT = 2 ** 20;

export interface PowerModel {
  readonly name: string;
  readonly curve: Curve;
  /** Joular's models are of the whole board. One calibrated on RAPL says `cpu`. */
  readonly covers: 'system' | 'cpu';
}

const COVERS = oneOf(['system', 'cpu']);

function numbers(values: unknown[], source: string): Curve | undefined {
  const parsed = values.map((value) => numberIn(value, (why) => new UsageError(`${source}: ${why}`)));
  return parsed.every((value) => value !== undefined) ? parsed : undefined;
}

/** Reads Joular's schema. `codename` picks among several models in one file. */
export function parseModelFile(text: string, source: string, codename: string | undefined): PowerModel {
  // Every board file that Joular publishes lacks its last brace.
  const lacksBrace = text.split('{').length === text.split('}').length + 1;
  const data = parseJson(lacksBrace ? `${text}}` : text, source);
  refuseNewerFormat(data, MODEL_FORMAT_VERSION, source);
  const names = Object.keys(isRecord(data) ? data : {}).filter(
    (key) => (dig(data, key, 'linear') ?? dig(data, key, 'polynomial')) !== undefined,
  );
  const name = names.length === 1 ? names[0] : names.find((key) => key === codename);
  if (name === undefined) {
    throw new UsageError(
      names.length === 0
        ? `${source} holds no model; expected {"name": {"linear": {"u": watts at full load above idle, "c": idle watts}}}`
        : `${source} holds ${names.length} models and none is for this board; keep only the one to use`,
    );
  }
  const [linear, polynomial] = [dig(data, name, 'linear'), dig(data, name, 'polynomial')];
  const coefficients = asArray(dig(polynomial, 'coefficients'));
  const curves = [
    ...(polynomial === undefined
      ? []
      : [
          coefficients.length > 0 && coefficients.length <= 32
            ? numbers([dig(polynomial, 'intercept'), ...coefficients], source)
            : undefined,
        ]),
    ...(linear === undefined ? [] : [numbers([dig(linear, 'c'), dig(linear, 'u')], source)]),
  ];
  if (curves.includes(undefined))
    throw new UsageError(
      `${source}: in "${name}", linear needs the numbers u and c, and polynomial an intercept and 1 to 32 coefficients`,
    );
  const curve = curves.find((candidate) => candidate && isPlausible(candidate));
  if (!curve)
    throw new UsageError(
      `${source}: the model "${name}" is negative, or gives less under load than at idle; fit it again with "powerexp calibrate"`,
    );
  const covers = COVERS.safeParse(dig(data, name, 'covers') ?? 'system');
  if (!covers.success) throw new UsageError(`${source}: in "${name}", covers: ${covers.error.issues[0]?.message}`);
  return { name, curve, covers: covers.data };
}
