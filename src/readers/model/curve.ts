/** Watts as a polynomial in utilisation, lowest power first. */
export type Curve = readonly number[];

export function wattsAt(curve: Curve, busyShare: number): number {
  return curve.reduceRight((total, coefficient) => total * busyShare + coefficient, 0);
}

/** No machine draws less under load than at idle, or a megawatt. A fit that says so is an artefact. */
export function isPlausible(curve: Curve): boolean {
  const idle = wattsAt(curve, 0);
  const points = Array.from({ length: 201 }, (_, step) => wattsAt(curve, step / 200));
  return idle >= 0 && points.every((watts) => watts >= idle - 1e-9 && watts < 1e6);
}
