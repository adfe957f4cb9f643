/** `DiskFailed` and `DiskFull` lose nothing that was acknowledged, so reopening may cure them. The others stay. */
export type DiskErrorReason = 'DiskFailed' | 'DiskFull' | 'VolumeDamaged' | 'VolumeRefused';

export class DiskError extends Error {
  readonly reason: DiskErrorReason;

  constructor(reason: DiskErrorReason, message: string) {
    super(message);
    this.name = 'DiskError';
    this.reason = reason;
  }
}

export function toDiskError(error: unknown): DiskError {
  if (error instanceof DiskError) return error;
  const root = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  const message = root instanceof Error ? root.message : String(root);
  if (/^Corruption/.test(message)) return new DiskError('VolumeDamaged', message);
  return new DiskError(/No space left|ENOSPC|quota exceeded/i.test(message) ? 'DiskFull' : 'DiskFailed', message);
}

/** The journal has already reported it, which takes this server out of service. */
export function ignoreDiskError(error: unknown): void {
  if (!(error instanceof DiskError)) throw error;
}
