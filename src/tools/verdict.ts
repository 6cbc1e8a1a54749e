export type Verdict = 'pass' | 'fail' | 'undecided';

/** The exit status of a command that checked limits. A failure outranks a doubt. */
export function statusOfVerdicts(verdicts: readonly Verdict[]): number {
  return verdicts.includes('fail') ? 3 : verdicts.includes('undecided') ? 4 : 0;
}
