import { distance } from 'fastest-levenshtein';

function lettersOf(name: string): string {
  return name
    .slice(0, 256)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^a-z0-9]/g, '');
}

/** The known name that `name` was most likely meant to be, if any is close. */
export function nearestName(name: string, known: Iterable<string>): string | undefined {
  const letters = lettersOf(name);
  const sorted = (text: string): string => [...text].sort().join('');
  let nearest: string | undefined;
  let leastCost = Math.max(2, letters.length / 3) + 0.5;
  for (const candidate of [...known].sort()) {
    const other = lettersOf(candidate);
    let edits = distance(letters, other);
    // Swapped letters or words ("useast") are one slip, and so is a shortened name ("read" for "readLatency").
    if (sorted(letters) === sorted(other)) edits = Math.min(edits, 0.5);
    if (letters.length >= 4 && other.includes(letters)) edits = Math.min(edits, 2);
    const cost = edits + distance(name.slice(0, 256), candidate) / 1000;
    if (cost < leastCost) [nearest, leastCost] = [candidate, cost];
  }
  return nearest;
}
