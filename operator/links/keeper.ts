import { dnsLabelSchema } from '../../crds/common.js';
import { type Identity, nameOf, operatorIdentity, parseName } from '../../links/identity.js';
import type { KeyPair } from '../../links/key-pair.js';
import { LinkCredentials } from '../../links/link-credentials.js';
import { formatRoutes, ROUTES_FILE, type Routes } from '../../links/routes.js';
import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import { PROBES } from '../control/control-server.js';
import { isReady } from '../controllers/observe.js';
import { ROUND_TRIP_MAX_MS } from '../decisions/round-trip-gauge.js';
import { clusterClock } from '../kubernetes/cluster-clock.js';
import { hostPort, ports } from '../objects/names.js';
import { encodeSecretData } from '../objects/secret-data.js';
import type { LinkShare, LinkStanding } from './exchange.js';
import { usable } from './key-pairs.js';
import { knownRecords, type LinkContext } from './known-records.js';
import {
  identityOf,
  isUnclaimed,
  linkVolumeOf,
  metadataOf,
  ofComponent,
  readKeyPair,
  removeOthers,
  secretNameOf,
} from './link-objects.js';
import { isShareCurrent, type Neighbourhood, readHeldRelays, surveyNeighbours } from './neighbours.js';
import { PodTrust } from './pod-trust.js';
import { keepProbes } from './probes.js';
import { RelayKeeper } from './relay-keeper.js';
import { rotate } from './rotation.js';

/** A fault counts only if no pod of the region gets through. */
function gatherDialFaults(reports: readonly PodReport[], regions: readonly string[]): LinkStanding['dialFaults'] {
  const rows = new Map<string, Map<string, string>>();
  for (const { region, dialFaults } of reports) {
    const row = rows.get(region) ?? new Map<string, string>();
    for (const [to, reason] of Object.entries(dialFaults))
      if (regions.includes(to) && (reason === '' || !row.has(to))) rows.set(region, row.set(to, reason));
  }
  return Object.fromEntries([...rows].map(([from, row]) => [from, Object.fromEntries(row)]));
}

/** Each cluster's part: its pods' certificates and routes, its relays and probes, and its Control server's certificate. */
export class LinkKeeper {
  readonly #context: LinkContext;
  readonly #podTrust = new PodTrust();
  readonly #relays: RelayKeeper;
  #credentials: LinkCredentials | undefined;
  #standing: LinkStanding | undefined;
  #remoteRegions: readonly string[] = [];

  constructor(context: LinkContext) {
    this.#context = context;
    this.#relays = new RelayKeeper(context);
  }

  get isServing(): boolean {
    return this.#credentials !== undefined;
  }

  /** With no share, as while the hub is lost, it keeps up what is there. */
  async reconcile(share: LinkShare | undefined): Promise<void> {
    const { cluster, settings } = this.#context;
    const mounted = ofComponent(cluster.secrets, 'link', settings.namespace);
    const around = surveyNeighbours(settings.clusterName, knownRecords(this.#context), share, readHeldRelays(mounted));
    this.#remoteRegions = Object.keys(around.relays);
    // Neither waits for the other: a Service that is refused must not let a certificate expire.
    const outcomes = await Promise.allSettled([this.#keepCertificates(share, around), this.#relays.reconcile(around)]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  /** Worked out once for each turn of the event loop, in which the hub asks for it region by region. */
  standing(): LinkStanding {
    if (this.#standing === undefined) {
      this.#standing = this.#observe();
      queueMicrotask(() => {
        this.#standing = undefined;
      });
    }
    return this.#standing;
  }

  #observe(): LinkStanding {
    const { cluster, control, records } = this.#context;
    const probes = control.reports(PROBES);
    const reports = [...records.classNames().flatMap((className) => control.reports(className)), ...probes];
    const serving = cluster.pods
      .list()
      .filter((pod) => linkVolumeOf(pod)?.secret && isReady(pod) && !pod.metadata.deletionTimestamp);
    const tidy = (figures: PodReport['roundTripsMs']): Record<string, number> =>
      Object.fromEntries(
        Object.entries(figures).filter(
          ([to, timeMs]) => dnsLabelSchema.safeParse(to).success && timeMs >= 0 && timeMs <= ROUND_TRIP_MAX_MS,
        ),
      );
    return {
      trust: this.#podTrust.judge(
        serving.map(({ metadata }) => metadata.name),
        reports,
        performance.now(),
      ),
      relays: this.#relays.addresses,
      dialFaults: gatherDialFaults(reports, this.#remoteRegions),
      roundTripsMs: Object.fromEntries(probes.map(({ region, roundTripsMs }) => [region, tidy(roundTripsMs)])),
    };
  }

  async #keepCertificates(share: LinkShare | undefined, around: Neighbourhood): Promise<void> {
    const { cluster, settings } = this.#context;
    const { namespace, clusterName } = settings;
    const offered = (share?.offers ?? []).flatMap((files) => usable(files) ?? []);
    const offers = new Map(offered.map(({ identity, files }) => [nameOf(identity), files]));
    const templates = [...cluster.statefulSets.list(), ...cluster.deployments.list()].flatMap(
      ({ spec }) => spec?.template ?? [],
    );
    // A pod on a dead node never ends, and its certificate would keep its authority trusted in every cluster.
    const pods = cluster.pods.list().filter(({ metadata }) => metadata.deletionTimestamp === undefined);
    const inUse = new Set([...templates, ...pods].map((it) => linkVolumeOf(it)?.secret?.secretName));
    const needed = new Set([operatorIdentity(clusterName), ...around.identities].map(nameOf));
    const held = new Map<string, KeyPair>();
    for (const secret of ofComponent(cluster.secrets, 'link', namespace)) {
      const identity = identityOf(secret);
      const name = identity && nameOf(identity);
      if (name && (offers.has(name) || needed.has(name) || inUse.has(secret.metadata.name)))
        held.set(name, readKeyPair(secret));
    }
    const { trust } = this.standing();
    const isCurrent = isShareCurrent(share, clusterName, trust);
    const trusts = [trust, ...around.trusts.map((it) => (isCurrent ? it : undefined))];
    const next = rotate({ held, offers, authorities: share?.authorities ?? [], trusts, nowMs: clusterClock.nowMs() });

    const routes: Routes = { cluster: clusterName, relays: around.relays };
    const own = next.get(nameOf(operatorIdentity(clusterName)));
    if (own !== undefined) await this.#serveControl(own, routes);
    const probes = share && (await keepProbes(this.#context, share.regions));
    for (const [name, files] of next) {
      const identity = parseName(name) as Identity;
      // Which regions are probed is for the hub to say.
      if (identity.role === 'probe' && probes === undefined) continue;
      const data = encodeSecretData({
        ...files,
        [ROUTES_FILE]: formatRoutes(identity.role === 'probe' ? { ...routes, probes } : routes),
      });
      await cluster.secrets.ensure(
        { metadata: metadataOf(identity, 'link', namespace), type: 'Opaque', data },
        isUnclaimed,
      );
    }
    this.#podTrust.noteFiles(next, performance.now());
    const kept = [...held.keys(), ...next.keys()].map((name) => secretNameOf(parseName(name) as Identity));
    if (share !== undefined) await removeOthers(cluster.secrets, 'link', namespace, kept);
  }

  async #serveControl(files: KeyPair, routes: Routes): Promise<void> {
    if (this.#credentials !== undefined) return this.#credentials.update(files, routes);
    const { control, settings, signal } = this.#context;
    const credentials = new LinkCredentials(files, routes);
    signal.throwIfAborted();
    await control.listen(hostPort(settings.podAddress, ports.control), credentials);
    this.#credentials = credentials;
    // The term may have ended meanwhile, and the next one needs the port.
    if (signal.aborted) control.close();
  }
}
