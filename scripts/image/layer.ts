import { createHash } from 'node:crypto';
import {
  createReadStream,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory, cacheKey } from '../cluster/cache.js';
import { run } from '../cluster/run.js';

/** An uncompressed tar file. */
export interface Layer {
  readonly file: string;
  readonly digest: string;
  readonly sizeBytes: number;
}

const layersDirectory = join(cacheDirectory, 'layers');
const keptPerName = 4;
/** The same files give the same bytes, whoever packs them and whenever, and any user can read them. */
const reproducible = ['--sort=name', '--mtime=@0', '--owner=0', '--group=0', '--numeric-owner', '--mode=a+rX'];

async function hashFile(file: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

/** An entry is a directory whose one file is named by its hash. */
function readEntry(entry: string): Layer {
  const [hash = ''] = readdirSync(entry);
  const file = join(entry, hash);
  return { file, digest: `sha256:${hash}`, sizeBytes: statSync(file).size };
}

function prune(directory: string): void {
  const entries = readdirSync(directory).map((entry) => join(directory, entry));
  entries.sort((left, right) => statSync(right).mtimeMs - statSync(left).mtimeMs);
  for (const entry of entries.slice(keptPerName)) rmSync(entry, { recursive: true, force: true });
}

/** Packs what `fill` puts in a root directory, unless a layer of this name was made from the same inputs. */
export async function cachedLayer(
  name: string,
  inputs: readonly string[],
  fill: (root: string) => void,
): Promise<Layer> {
  const directory = join(layersDirectory, name);
  const entry = join(directory, cacheKey([...inputs, ...reproducible]));
  if (existsSync(entry)) return readEntry(entry);
  mkdirSync(directory, { recursive: true });
  const work = mkdtempSync(join(directory, 'partial-'));
  try {
    const [root, packed, archive] = [join(work, 'root'), join(work, 'packed'), join(work, 'layer.tar')];
    mkdirSync(root);
    mkdirSync(packed);
    fill(root);
    await run('tar', ['--create', '--file', archive, ...reproducible, '--directory', root, '.']);
    // Without this, a power cut could leave a short file under a good name.
    await run('sync', [archive]);
    renameSync(archive, join(packed, await hashFile(archive)));
    if (!existsSync(entry)) renameSync(packed, entry);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  prune(directory);
  return readEntry(entry);
}
