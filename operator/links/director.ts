import type { X509Certificate } from 'node:crypto';
import type { RegionSpec } from '../../crds/region.js';
import { fingerprintOf } from '../../links/chain.js';
import { type Identity, nameOf, operatorIdentity, probeIdentity } from '../../links/identity.js';
import type { KeyPair } from '../../links/key-pair.js';
import { isRevoked } from '../clusters/revoked.js';
import type { Context } from '../controllers/context.js';
import { regionsToProbe } from '../controllers/probe-controller.js';
import { regionsOf } from '../decisions/clusters.js';
import type { Verdict } from '../decisions/verdict.js';
import type { Collection } from '../kubernetes/collection.js';
import { nodeSelectorOf } from '../objects/pod-settings.js';
import type { LinkedRegion, LinkShare, LinkStanding } from './exchange.js';
import { placeIdentities } from './identities.js';
import { authorityMarkIn, type Certificate, issueByCertManager, issueOwn } from './issuers.js';
import { usable } from './key-pairs.js';
import { knownRecords } from './known-records.js';
import { judgeCertificates, judgeReach } from './region-verdicts.js';

interface Offer {
  readonly cluster: string;
  readonly identity: Identity;
  /** Or why there is none. */
  readonly files: KeyPair | string;
}

export interface RegionLinks {
  readonly endpoint: string | undefined;
  /** By the type of a condition. Undefined where it cannot be told now, and the last word stands. */
  readonly verdicts: Readonly<Record<string, Verdict | undefined>>;
}

/** The hub's part: it issues every cluster's certificates, and passes on what the clusters say of themselves. */
export class LinkDirector {
  readonly #context: Context;
  readonly #certificates: Collection<Certificate> | undefined;
  readonly #standingOf: (cluster: string) => LinkStanding | undefined;
  #specs: ReadonlyMap<string, RegionSpec> = new Map();
  #probed: readonly string[] = [];
  #offers: readonly Offer[] | undefined;
  /** Of the operator's own authority, where that has signed the offers. */
  #authorityMark: string | undefined;
  #authorities: ReadonlyMap<string, X509Certificate> = new Map();

  constructor(
    context: Context,
    certificates: Collection<Certificate> | undefined,
    standingOf: (cluster: string) => LinkStanding | undefined,
  ) {
    this.#context = context;
    this.#certificates = certificates;
    this.#standingOf = standingOf;
  }

  async reconcile(): Promise<void> {
    const { cluster, members, settings } = this.#context;
    const records = knownRecords(this.#context);
    const placed = records.flatMap(regionsOf);
    const live = cluster.regions.list().map(({ metadata: { name }, spec }) => ({ name, spec }));
    const pods = records.flatMap((record) => placeIdentities(record, settings.clusterName));
    // An edit of a Region's cluster counts only once the classes have taken it, and its relay stays with its servers.
    const homes = new Map([
      ...placed.map(({ name, spec }) => [name, spec.cluster] as const),
      ...pods
        .filter(({ identity }) => identity.role !== 'gateway')
        .map((it) => [it.identity.region, it.cluster] as const),
    ]);
    this.#specs = new Map(
      [...placed, ...live].map(({ name, spec }) => [name, { ...spec, cluster: homes.get(name) ?? spec.cluster }]),
    );
    this.#probed = regionsToProbe(this.#context) ?? this.#probed;
    const probes = this.#probed.map((region) => ({
      cluster: this.#clusterOf(region),
      identity: probeIdentity(region),
    }));
    const clusters = new Set([
      settings.clusterName,
      ...[...this.#specs.keys()].map((it) => this.#clusterOf(it)),
      ...pods.map((it) => it.cluster),
    ]);
    const wanted = [
      ...[...clusters].map((name) => ({ cluster: name, identity: operatorIdentity(name) })),
      ...pods,
      ...probes,
    ];
    const identities = wanted.map(({ identity }) => identity);
    const options = { secrets: cluster.secrets, namespace: settings.namespace, tls: settings.workloads.tls };
    const issued = await (this.#certificates
      ? issueByCertManager(options, this.#certificates, identities)
      : issueOwn(
          options,
          identities,
          members.uids(),
          isRevoked(this.#context, authorityMarkIn(cluster.secrets, settings.namespace)),
        ));
    this.#authorityMark = authorityMarkIn(cluster.secrets, settings.namespace);
    this.#offers = wanted.map((it) => ({ ...it, files: issued.get(nameOf(it.identity)) ?? '' }));
    const authorities = this.#offers.flatMap(({ files }) =>
      typeof files === 'string' ? [] : (usable(files)?.authority ?? []),
    );
    this.#authorities = new Map(authorities.map((authority) => [fingerprintOf(authority), authority]));
  }

  /** Undefined until this term's first pass, and from when its authority is found to be revoked until the next. */
  shareFor(cluster: string): LinkShare | undefined {
    if (this.#offers === undefined || isRevoked(this.#context, this.#authorityMark)) return undefined;
    return {
      offers: this.#offers.flatMap((offer) =>
        offer.cluster !== cluster || typeof offer.files === 'string' ? [] : offer.files,
      ),
      authorities: [...this.#authorities.values()].map(String).sort(),
      regions: this.#regions(),
    };
  }

  /** From, then to. */
  probedRoundTrips(): Map<string, Map<string, number>> {
    const rows = this.#probed.map((from) => [from, this.#standingIn(from)?.roundTripsMs[from] ?? {}] as const);
    return new Map(rows.map(([from, row]) => [from, new Map(Object.entries(row))]));
  }

  describe(region: string): RegionLinks | undefined {
    if (this.#offers === undefined || !this.#specs.has(region)) return undefined;
    const cluster = this.#clusterOf(region);
    const regions = this.#regions();
    const own = this.#offers.filter(
      (it) => it.cluster === cluster && (it.identity.role === 'operator' || it.identity.region === region),
    );
    const unissued = own.flatMap(({ files }) => (typeof files === 'string' ? files : []));
    const certificates = {
      CertificatesCurrent: judgeCertificates(cluster, unissued, [...this.#authorities.keys()], regions),
    };
    if (regions.every((it) => it.cluster === cluster)) return { endpoint: undefined, verdicts: certificates };
    const endpoint = this.#addressOf(region);
    const faults = regions.flatMap(({ name: from }): [string, string][] => {
      const row = this.#standingIn(from)?.dialFaults[from] ?? {};
      return Object.hasOwn(row, region) ? [[from, row[region] as string]] : [];
    });
    const reach = judgeReach(endpoint, this.#standingIn(region)?.relays[region], faults);
    return { endpoint, verdicts: { ...certificates, Reachable: reach } };
  }

  #regions(): LinkedRegion[] {
    const regions = [...this.#specs].map(
      ([name, spec]): LinkedRegion => ({
        name,
        cluster: this.#clusterOf(name),
        nodeSelector: nodeSelectorOf(name, spec),
        endpoint: spec.endpoint,
        address: this.#addressOf(name),
        trust: this.#standingIn(name)?.trust,
        isProbed: this.#probed.includes(name),
      }),
    );
    return regions.sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  #addressOf(region: string): string | undefined {
    const found = this.#standingIn(region)?.relays[region]?.address;
    return this.#specs.get(region)?.endpoint ?? found ?? this.#context.cluster.regions.get(region)?.status?.endpoint;
  }

  #clusterOf(region: string): string {
    return this.#specs.get(region)?.cluster ?? this.#context.settings.clusterName;
  }

  /** A cluster is heard only on its own regions. */
  #standingIn(region: string): LinkStanding | undefined {
    return this.#standingOf(this.#clusterOf(region));
  }
}
