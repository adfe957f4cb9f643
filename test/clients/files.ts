import { hash, randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const MIB = 1024 * 1024;

/** `large.bin` is past the size at which the AWS CLI, boto3 and s3cmd turn to parts. */
const SIZES = {
  'large.bin': 17 * MIB + 3,
  empty: 0,
  'one byte': 1,
  'edge/inline': 256 * 1024,
  'edge/striped': 256 * 1024 + 1,
  'odd/a+b =c&d%20e': 100,
  "odd/!'()*;,@$": 100,
  'odd/<b>"quoted"?#': 100,
  'odd/木/ü😀.txt': 100,
  'deep/er/and/deeper/file': 70_000,
};

export function writeFiles(root: string, sizes: Record<string, number> = SIZES): void {
  for (const [name, size] of Object.entries(sizes)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), randomBytes(size));
  }
}

/** The SHA-256 of every file, by its path under `root`. */
export function digestFiles(root: string): Record<string, string> {
  const names = readdirSync(root, { recursive: true }).filter((name) => statSync(join(root, name)).isFile());
  return Object.fromEntries(names.map((name) => [name, hash('sha256', readFileSync(join(root, name)))]));
}
