import { readFileSync } from 'node:fs';
import { Agent, type RequestOptions } from 'node:https';
import { join } from 'node:path';
import type { V1Secret } from '@kubernetes/client-node';
import type { MemberCluster } from '../../crds/member-cluster.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { causeOf } from '../error-message.js';
import { ApiClient, hasCode, type Mandate } from '../kubernetes/api-client.js';
import type { Connection } from '../kubernetes/connection.js';
import { kinds, pathOf, type Wire } from '../kubernetes/kinds.js';
import { readClassShare, readIndexSecret, shareName } from '../objects/member-objects.js';
import type { OperatorSettings } from '../settings.js';
import { type MemberReport, packReport } from './report.js';
import { EXCHANGE_FORMAT_VERSION, type ShareIndex } from './share.js';

const TIMEOUT_MS: number = 5000;

/** The files are read for each request, so that a new token or another hub needs no restart. */
function connectToHub(read: (file: string) => string): Connection {
  let last: { readonly ca: string; readonly agent: Agent } | undefined;
  return {
    get server(): string {
      return read('server').replace(/\/+$/, '');
    },
    async prepare(options: RequestOptions): Promise<void> {
      const [ca, token] = [read('ca.crt'), read('token')];
      if (!read('server').startsWith('https://')) throw new Error("the Secret's server is not an https:// URL");
      if (!/^[!-~]+$/.test(token)) throw new Error("the Secret's token is missing, or has spaces in it");
      if (last?.ca !== ca) {
        last?.agent.destroy();
        last = { ca, agent: new Agent({ keepAlive: true, ...(ca && { ca }) }) };
      }
      Object.assign(options, { agent: last.agent, headers: { ...options.headers, authorization: `Bearer ${token}` } });
    },
  };
}

/** All that a member asks of the hub's API server, which is all that its credential allows. */
export class HubClient {
  readonly #api: ApiClient;
  readonly #directory: string;
  readonly #member: string;
  readonly #ownNamespace: string;

  constructor({ hubDirectory = '', clusterName, namespace }: OperatorSettings, mandate: Mandate) {
    this.#directory = hubDirectory;
    this.#member = clusterName;
    this.#ownNamespace = namespace;
    this.#api = new ApiClient(
      connectToHub((file) => this.#read(file)),
      mandate,
    );
  }

  async readIndex(): Promise<ShareIndex> {
    const index = readIndexSecret(await this.#getShare(undefined));
    if (index.formatVersion === EXCHANGE_FORMAT_VERSION) return index;
    throw new Error('it runs a release of Ramet that this one cannot follow');
  }

  /** Undefined if it is damaged. */
  async readRecord(className: string): Promise<ClassRecord | undefined> {
    return readClassShare(await this.#getShare(className));
  }

  /** Gives what the hub's operator last acknowledged. */
  async send(report: MemberReport): Promise<string | undefined> {
    const path = `${pathOf(kinds.memberCluster, this.#namespace(), this.#member)}/status`;
    const patch = { status: { report: packReport(report) } };
    return (await this.#api.send<MemberCluster>('PATCH', path, patch, TIMEOUT_MS)).status?.acknowledged;
  }

  /** The cause and the fix of a failed call. */
  explain(error: unknown): string {
    const hub = `The hub at ${this.#read('server')}`;
    const rejoin = `Run "ramet join ${this.#member}" there, and upgrade this release with its values.`;
    if (hasCode(error, 401))
      return `${hub} does not know this cluster's token: it was revoked, or the hub was rebuilt. ${rejoin}`;
    if (hasCode(error, 403, 404))
      return `${hub} has nothing that this token may read as cluster "${this.#member}". ${rejoin}`;
    return `${hub} cannot be used: ${causeOf(error)}.`;
  }

  #getShare(className: string | undefined): Promise<Wire<V1Secret>> {
    const path = pathOf(kinds.secret, this.#namespace(), shareName(this.#member, className));
    return this.#api.send('GET', path, undefined, TIMEOUT_MS);
  }

  #namespace(): string {
    return this.#read('namespace') || this.#ownNamespace;
  }

  /** What is missing is empty, and the call says so: a member must start, and serve, whatever its Secret holds. */
  #read(file: string): string {
    try {
      return readFileSync(join(this.#directory, file), 'utf8').trim();
    } catch {
      return '';
    }
  }
}
