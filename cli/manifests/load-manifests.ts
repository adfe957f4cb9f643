import type { Account } from '../../crds/account.js';
import type { Bucket } from '../../crds/bucket.js';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import type { Region } from '../../crds/region.js';
import type { ReplicationPolicy } from '../../crds/replication-policy.js';
import type { RetainedBucket } from '../../crds/retained-bucket.js';
import { nearestName } from '../../optimizer/nearest-name.js';
import { describeProblem, type FieldPath, formatPath, type Problem, quote } from '../../optimizer/problem.js';
import { BadInputError } from '../errors.js';
import { checkRules } from './check-rules.js';
import { listFiles } from './list-files.js';
import { parseDocuments, type SourceValue } from './parse-documents.js';
import { type Resource, readResource } from './read-resource.js';
import { readSecret, type SecretReading } from './read-secret.js';
import { displayName, readText } from './read-text.js';

const MESSAGES_MAX: number = 20;
const RESOURCES_MAX: number = 10_000;

/** Resources that have passed their schemas, with defaults filled in, in the order of the files. */
export interface Manifests {
  readonly regions: readonly Region[];
  readonly classes: readonly GeoStorageClass[];
  readonly buckets: readonly Bucket[];
  readonly accounts: readonly Account[];
  readonly retainedBuckets: readonly RetainedBucket[];
  /** Their rules compile. */
  readonly policies: readonly ReplicationPolicy[];
  /** By name: the `data` of the Secrets that classes name in `spec.s3.tlsSecretName`. */
  readonly tlsSecrets: ReadonlyMap<string, SecretReading['data']>;
  /** One line for each document that was skipped, for standard error. */
  readonly notes: readonly string[];
  /** A problem with a Region or a class, as a line that begins with its file and line. */
  readonly describe: (problem: Problem) => string;
}

export function joinMessages(messages: readonly string[]): string {
  const distinct = [...new Set(messages)];
  const rest = distinct.length > MESSAGES_MAX ? [`… and ${distinct.length - MESSAGES_MAX} more.`] : [];
  return [...distinct.slice(0, MESSAGES_MAX), ...rest].join('\n');
}

function isNamespaced(resource: Resource): resource is Bucket | Account {
  return resource.kind === 'Bucket' || resource.kind === 'Account';
}

function identify(resource: Resource): string {
  const { kind, metadata } = resource;
  return isNamespaced(resource)
    ? `${kind}/${metadata.namespace ?? 'default'}/${metadata.name}`
    : `${kind}/${metadata.name}`;
}

class Collector {
  readonly found = new Map<string, { readonly resource: Resource; readonly locate: SourceValue['locate'] }>();
  readonly errors: string[] = [];
  readonly notes: string[] = [];
  readonly #secrets: (SecretReading & { readonly place: string; readonly note: string })[] = [];
  #count: number = 0;

  add(source: SourceValue, isListItem: boolean = false): void {
    const { value, locate, findText } = source;
    if (++this.#count > RESOURCES_MAX) {
      throw new BadInputError(`${locate([])}: There are over ${RESOURCES_MAX} resources. Pass only those that matter.`);
    }
    const reading = readResource(value);
    if (reading.kind === 'skipped') {
      const secret = readSecret(value);
      if (secret) this.#secrets.push({ ...secret, place: locate([]), note: reading.note });
      else this.notes.push(`${locate([])}: ${reading.note}`);
    } else if (reading.kind === 'resource') {
      this.#keep(reading.resource, locate);
      if (reading.resource.kind === 'ReplicationPolicy') this.errors.push(...checkRules(reading.resource, source));
    } else if (reading.kind === 'refused') {
      const lines = reading.problems.map(({ path, cause, fix }) =>
        [locate(path), reading.subject, formatPath(path), `${cause} ${fix}`.trim()].filter(Boolean).join(': '),
      );
      // Each begins with its file and line, so this is the order of the file.
      this.errors.push(...lines.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })));
    } else if (isListItem) this.errors.push(`${locate([])}: A List cannot hold a List. Move its items up.`);
    else {
      for (const [index, item] of reading.items.entries()) {
        const inList = (path: FieldPath): FieldPath => ['items', index, ...path];
        this.add(
          { value: item, locate: (path) => locate(inList(path)), findText: (path) => findText(inList(path)) },
          true,
        );
      }
    }
  }

  ofKind<Kind extends Resource['kind']>(kind: Kind): Extract<Resource, { kind: Kind }>[] {
    const resources = [...this.found.values()].map(({ resource }) => resource);
    return resources.filter((resource): resource is Extract<Resource, { kind: Kind }> => resource.kind === kind);
  }

  checkClassNames(): void {
    const names = this.ofKind('GeoStorageClass').map(({ metadata }) => metadata.name);
    for (const { resource, locate } of this.found.values()) {
      if (!('className' in resource.spec) || names.includes(resource.spec.className)) continue;
      const nearest = this.errors.length < MESSAGES_MAX ? nearestName(resource.spec.className, names) : undefined;
      const cause = `The files hold no GeoStorageClass named ${quote(resource.spec.className)}.`;
      const fix = nearest ? `Did you mean ${quote(nearest)}?` : 'Add its file with -f.';
      this.#refuse(resource, locate, { path: ['spec', 'className'], cause, fix });
    }
  }

  /** There is no operator here, and so no namespace of its own to tell two Secrets of one name apart. */
  pickTlsSecrets(): Manifests['tlsSecrets'] {
    const wanted = new Set(this.ofKind('GeoStorageClass').map(({ spec }) => spec.s3?.tlsSecretName));
    const picked = new Map<string, SecretReading['data']>();
    for (const { name, data, place, note } of this.#secrets) {
      if (!wanted.has(name)) this.notes.push(`${place}: ${note}`);
      else if (picked.has(name)) this.errors.push(`${place}: Secret ${quote(name)} is defined twice. Remove one.`);
      else picked.set(name, data);
    }
    return picked;
  }

  #keep(resource: Resource, locate: SourceValue['locate']): void {
    const path = ['metadata', 'name'];
    const first = this.found.get(identify(resource))?.locate(path);
    if (first)
      this.#refuse(resource, locate, { path, cause: `It is also defined at ${first}.`, fix: 'Rename or remove one.' });
    else this.found.set(identify(resource), { resource, locate });
  }

  #refuse({ kind, metadata }: Resource, locate: SourceValue['locate'], problem: Omit<Problem, 'resource'>): void {
    this.errors.push(
      `${locate(problem.path)}: ${describeProblem({ resource: { kind, name: metadata.name }, ...problem })}`,
    );
  }
}

async function collect(paths: readonly string[]): Promise<Collector> {
  const collector = new Collector();
  for (const file of await listFiles(paths)) {
    try {
      for (const document of parseDocuments(await readText(file), displayName(file))) collector.add(document);
    } catch (error) {
      if (!(error instanceof BadInputError)) throw error;
      collector.errors.push(error.message);
    }
  }
  return collector;
}

/** Like `loadManifests`, but the files need not hold all that their resources refer to. */
export async function loadPolicies(paths: readonly string[]): Promise<Manifests['policies']> {
  const collector = await collect(paths);
  if (collector.errors.length > 0) throw new BadInputError(joinMessages(collector.errors));
  return collector.ofKind('ReplicationPolicy');
}

/** Reads files, directories and "-" as `kubectl apply -f` does. Throws one `BadInputError` with all that is wrong. */
export async function loadManifests(paths: readonly string[]): Promise<Manifests> {
  const collector = await collect(paths);
  // A class that was refused is not also reported as missing.
  if (collector.errors.length === 0) collector.checkClassNames();
  const tlsSecrets = collector.pickTlsSecrets();
  if (collector.errors.length > 0) throw new BadInputError(joinMessages(collector.errors));
  return {
    regions: collector.ofKind('Region'),
    classes: collector.ofKind('GeoStorageClass'),
    buckets: collector.ofKind('Bucket'),
    accounts: collector.ofKind('Account'),
    retainedBuckets: collector.ofKind('RetainedBucket'),
    policies: collector.ofKind('ReplicationPolicy'),
    tlsSecrets,
    notes: collector.notes,
    describe(problem: Problem): string {
      const place = collector.found.get(`${problem.resource.kind}/${problem.resource.name}`)?.locate(problem.path);
      return place ? `${place}: ${describeProblem(problem)}` : describeProblem(problem);
    },
  };
}
