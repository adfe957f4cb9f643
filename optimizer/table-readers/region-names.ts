import { dnsLabelSchema } from '../../crds/common.js';
import { bundledTables } from '../latency-table.js';
import { listNames, quote } from '../problem.js';
import { awsRegionAt } from './aws-locations.js';
import { refuse } from './table-error.js';

const LABEL_LENGTH_MAX: number = 200;
const PLAIN_LETTERS: Readonly<Record<string, string>> = { ß: 'ss', æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ı: 'i' };

function fold(label: string): string {
  const bare = label.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  return bare.replace(/[ßæœøłđı]/g, (letter) => PLAIN_LETTERS[letter] as string);
}

function hyphenate(text: string): string {
  return (text.match(/[\p{L}\d]+/gu) ?? []).join('-');
}

/** What all spellings of a name share. A break between digits counts: "dc1-1" is not "dc11". */
export function keyOf(label: string): string {
  if (/^[a-z\d]*$/.test(label)) return label.slice(0, LABEL_LENGTH_MAX);
  return hyphenate(fold(label.slice(0, LABEL_LENGTH_MAX))).replace(/(?<!\d)-|-(?!\d)/g, '');
}

function isRegionName(name: string): boolean {
  return dnsLabelSchema.safeParse(name).success;
}

class Spellings {
  readonly #byKey = new Map<string, Set<string>>();

  constructor(names: Iterable<string>) {
    for (const name of names) this.add(name);
  }

  add(name: string): void {
    this.#byKey.set(keyOf(name), (this.#byKey.get(keyOf(name)) ?? new Set<string>()).add(name));
  }

  keys(): Iterable<string> {
    return this.#byKey.keys();
  }

  matches(text: string): string[] {
    const names = [...(this.#byKey.get(keyOf(text)) ?? [])];
    return names.length > 1 && names.includes(hyphenate(text)) ? [hyphenate(text)] : names;
  }
}

/** Turns what a table calls its regions into the names of Regions. */
export class RegionNames {
  readonly #declared: Spellings;
  readonly #bundled = new Spellings(bundledTables().flatMap(({ roundTripMs }) => [...roundTripMs.keys()]));
  readonly #seen = new Spellings([]);
  readonly #beginnings: ReadonlySet<string>;
  readonly #resolved = new Map<string, string>();

  constructor(declared: Iterable<string>) {
    this.#declared = new Spellings(declared);
    const keys = [...this.#declared.keys(), ...this.#bundled.keys()];
    this.#beginnings = new Set(keys.flatMap((key) => [...key].map((_, length) => key.slice(0, length))));
  }

  /** Whether `word` is the start of a known name, and not a whole one. */
  beginsKnown(word: string): boolean {
    return this.#beginnings.has(keyOf(word)) && !this.spellsKnown(word);
  }

  /** Whether all of `label` spells a name that is known from outside the table. */
  spellsKnown(label: string): boolean {
    return [this.#declared, this.#bundled].some((known) => known.matches(label).length > 0);
  }

  isKnown(label: string): boolean {
    return label.length <= LABEL_LENGTH_MAX && this.#matches(fold(label)).length > 0;
  }

  resolve(label: string, line: number): string {
    const known = this.#resolved.get(label);
    if (known !== undefined) return known;
    const name = this.#choose(label, line);
    this.#seen.add(name);
    this.#resolved.set(label, name);
    return name;
  }

  #choose(label: string, line: number): string {
    if (isRegionName(label)) return label;
    // What a wrong guess at a code page leaves behind.
    if (/[\ufffd\p{Cc}\p{No}¡-¬®-±]/u.test(label)) {
      refuse(line, `${quote(label)} has characters that belong in no name.`, 'Remove them, or save the file as UTF-8.');
    }
    const text = label.length <= LABEL_LENGTH_MAX ? fold(label) : '';
    const matches = this.#matches(text);
    if (matches.length > 1)
      refuse(line, `${quote(label)} could be ${listNames(matches, 'or')}.`, 'Write the one that it is.');
    const name = matches[0] ?? this.#seen.matches(text)[0] ?? hyphenate(text);
    if (isRegionName(name)) return name;
    refuse(line, `${quote(label)} cannot be a Region's name.`, 'Use up to 63 Latin letters, digits, spaces and "-".');
  }

  /** The whole label first. Then "US East (Ohio) us-east-2", "azure:eastus", "(US) East US" and "Iowa (us-central1)". */
  #matches(text: string): string[] {
    const parts = [
      text,
      ...(text.match(/[a-z]+(?:-[a-z]+)+-?\d+(?![-\w])/g) ?? []),
      text.replace(/^(aws|azure|az|gcp)[:/ ]/, ''),
      text.replace(/\([^()]*\)/g, ' '),
      /\(([^()]*)\)$/.exec(text)?.[1] ?? '',
    ];
    const [own] = this.#declared.matches(text);
    const aws = awsRegionAt(text);
    if (aws && !own) return [aws];
    const found = parts.flatMap((part) => [this.#declared.matches(part), this.#bundled.matches(part)]);
    return found.find((names) => names.length > 0) ?? [];
  }
}
