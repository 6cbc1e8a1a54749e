/** A mistake in how powerexp was called or configured. Printed as one line; exit status 2. */
export class UsageError extends Error {}

/** Something that stopped a command and that the user can act on. Printed as one line; exit status 1. */
export class Failure extends Error {}

export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

const PLAIN_WORDS: Record<string, string> = {
  ENOENT: 'no such file or directory',
  EACCES: 'permission denied',
  EPERM: 'operation not permitted',
  EISDIR: 'it is a directory',
  ENOTDIR: 'a part of the path is not a directory',
  ENOSPC: 'the disk is full',
  EROFS: 'the file system is read-only',
  ELOOP: 'it is a symbolic link',
  EHOSTUNREACH:
    'the host cannot be reached (on a Mac, allow powerexp in System Settings, Privacy & Security, Local Network, or install the service with --system)',
};

export function describeError(error: unknown): string {
  return PLAIN_WORDS[errorCode(error) ?? ''] ?? (error instanceof Error ? error.message : String(error));
}

export function isDenied(error: unknown): boolean {
  return errorCode(error) === 'EACCES';
}
