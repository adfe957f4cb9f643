/** One bit for each candidate region, 32 to a word. The sets of one search all have the same length. */
export type SiteSet = readonly number[];

export function siteSetOf(sites: readonly number[], candidateCount: number): SiteSet {
  const words = new Array<number>(Math.ceil(candidateCount / 32)).fill(0);
  for (const site of sites) words[site >> 5] = (words[site >> 5] as number) | (1 << site);
  return words;
}

export function withSite(set: SiteSet, site: number): SiteSet {
  return set.with(site >> 5, (set[site >> 5] as number) | (1 << site));
}

export function hasSite(set: SiteSet, site: number): boolean {
  return ((set[site >> 5] as number) & (1 << site)) !== 0;
}

export function unionOf(sets: readonly SiteSet[]): SiteSet {
  const words = [...(sets[0] as SiteSet)];
  for (const set of sets) {
    for (let word = 0; word < words.length; word++) words[word] = (words[word] as number) | (set[word] as number);
  }
  return words;
}

function countBits(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

export function countShared(a: SiteSet, b: SiteSet): number {
  let count = 0;
  for (let word = 0; word < a.length; word++) count += countBits((a[word] as number) & (b[word] as number));
  return count;
}

export function countDiffering(a: SiteSet, b: SiteSet): number {
  let count = 0;
  for (let word = 0; word < a.length; word++) count += countBits((a[word] as number) ^ (b[word] as number));
  return count;
}

export function isSubset(part: SiteSet, whole: SiteSet): boolean {
  for (let word = 0; word < part.length; word++) if ((part[word] as number) & ~(whole[word] as number)) return false;
  return true;
}
