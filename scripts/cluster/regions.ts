import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { clusterCountMax, nodeCountMax } from './layout.js';
import { UsageError } from './run.js';

/** A site for each of three clusters, and a spare to migrate to. Every further node costs processor time. */
export const regionsOfSeveral: readonly string[] = ['eastus', 'westeurope', 'japaneast', 'westus2'];

export function checkClusterCount(text: string, regionCount: number): number {
  const count = /^\d+$/.test(text) ? Number(text) : 0;
  if (count < 1 || count > clusterCountMax) {
    throw new UsageError(`--clusters takes a number from 1 to ${clusterCountMax}, not ${JSON.stringify(text)}.`);
  }
  if (count > regionCount) throw new UsageError(`Each cluster needs a node. Name ${count} regions with --regions.`);
  return count;
}

/** The names of the Region resources in a directory's YAML files. */
export function regionsIn(directory: string): string[] {
  const files = existsSync(directory) ? readdirSync(directory).filter((file) => /\.ya?ml$/.test(file)) : [];
  const names = files
    .sort()
    .flatMap((file) => [...parseAllDocuments(readFileSync(join(directory, file), 'utf8'))])
    .filter((document) => document.get('kind') === 'Region')
    .map((document) => String(document.getIn(['metadata', 'name']) ?? ''));
  if (names.length === 0) throw new UsageError(`${directory} holds no Region. Name the regions with --regions a,b,c.`);
  return checkRegions([...new Set(names)]);
}

/** The names become paths, host names and words of `ip` commands. */
export function checkRegions(regions: readonly string[]): string[] {
  for (const [position, region] of regions.entries()) {
    if (!/^[a-z0-9]([a-z0-9-]{0,38}[a-z0-9])?$/.test(region)) {
      const rule = 'Use 1 to 40 lower-case letters, digits and inner hyphens.';
      throw new UsageError(`${JSON.stringify(region)} cannot name a region. ${rule}`);
    }
    if (regions.indexOf(region) !== position) throw new UsageError(`Region "${region}" is named twice. Name it once.`);
  }
  if (regions.length > nodeCountMax) {
    throw new UsageError(`${regions.length} regions are too many. Name at most ${nodeCountMax} with --regions.`);
  }
  return [...regions];
}
