import { openLibrary } from './library.js';

const FILE_OBJECT = 1;
const OWNER = 1;
const TRUSTED_SIDS = { localSystem: 22, administrators: 26 };

export function isElevated(): boolean {
  return openLibrary('shell32')<[], number>('int IsUserAnAdmin()')() !== 0;
}

export function isOwnedByAdministrators(path: string): boolean {
  const call = openLibrary('advapi32');
  const infoOf = call<[string, number, number, [unknown], null, null, null, [unknown]], number>(
    'uint32_t GetNamedSecurityInfoW(str16, int, uint32_t, _Out_ void **, void *, void *, void *, _Out_ void **)',
  );
  const isWellKnown = call<[unknown, number], number>('int IsWellKnownSid(void *, int)');
  const owner: [unknown] = [null];
  return (
    infoOf(path, FILE_OBJECT, OWNER, owner, null, null, null, [null]) === 0 &&
    Object.values(TRUSTED_SIDS).some((kind) => isWellKnown(owner[0], kind))
  );
}
