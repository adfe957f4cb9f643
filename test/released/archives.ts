import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';

/** By the name of its archive: the spec of the class `main`. */
export const KINDS = {
  linearizable: {},
  edges: { replicationPolicy: 'tentative' },
  eventual: { consistency: 'Eventual' },
};
export const ARCHIVES = ['0.1.0'].flatMap((version) => Object.keys(KINDS).map((kind) => [kind, version]));
/** The objects are written in one access region, and read in the other. */
export const [WRITER, READER] = ['eastus', 'centralus'];
export const PREFIX = 'released/';
/** What an Account made through S3. An Eventual class takes no Accounts. */
export const ACCOUNT_BUCKET = 'made-through-s3';
/** Only the edge in WRITER's region and its peer have this one. It was acknowledged while the core had no quorum. */
export const UNCOMMITTED_KEY = 'uncommitted';

export const archiveOf = (version, kind) => fileURLToPath(new URL(`${version}/${kind}.tar.br`, import.meta.url));

/**
 * Leaves `ramet.yaml` and `data` in the directory. Gives the plans, buckets and accounts that the release announced,
 * and under `kubernetes` the objects that its operator keeps the same record in.
 */
export function unpack(version, kind, directory) {
  const input = brotliDecompressSync(readFileSync(archiveOf(version, kind)));
  execFileSync('tar', ['-xf', '-', '-C', directory], { input });
  return JSON.parse(readFileSync(join(directory, 'released.json'), 'utf8'));
}
