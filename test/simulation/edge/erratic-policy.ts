import type { SeededRandom } from '../world/seeded-random.js';

/** A policy that nobody would write: it adds and removes overlapping subscriptions at random, and seldom blocks. */
export function erraticPolicy(random: SeededRandom, regions: readonly string[], prefixes: readonly string[]): string {
  const lines = [`timer tick every ${random.pick([200, 600])}ms.`];
  const rule = (head: string, region: string, chance: number) =>
    lines.push(`${head} :- tick, self == "${region}", random < ${chance}.`);
  for (const region of regions) {
    const sources = ['core', ...regions.filter((other) => other !== region)];
    for (let count = random.integer(1, 4); count > 0; count--) {
      const target = `"${random.pick(sources)}", "${random.pick(prefixes)}"`;
      rule(`addInvalSub(${target}, "${random.pick(['log', 'log', 'checkpoint'])}")`, region, 0.5);
      if (random.chance(0.5)) rule(`removeInvalSub(${target})`, region, 0.15);
      if (random.chance(0.6)) rule(`addBodySub(${target})`, region, 0.5);
    }
  }
  if (random.chance(0.8)) lines.push('assignSeq(Update) :- tick, unsequenced(_, Update, _), random < 0.4.');
  if (random.chance(0.3)) lines.push('block applyUpdate until isValid timeout 500ms else proceed.');
  return lines.join('\n');
}
