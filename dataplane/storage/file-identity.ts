import { statSync } from 'node:fs';
import { join } from 'node:path';
import { toDiskError } from './disk-error.js';

/**
 * Tells an open volume's files from a copy of them. The database's lock file is made once and never written, and no
 * tool that copies it can keep its inode and time of birth. A copy of the whole block device keeps both.
 * @throws DiskError
 */
export function readFileIdentity(directory: string): string {
  try {
    const { ino, birthtimeNs } = statSync(join(directory, 'records', 'LOCK'), { bigint: true });
    return `${ino} ${birthtimeNs}`;
  } catch (error) {
    throw toDiskError(error);
  }
}
